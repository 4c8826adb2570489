/*
 * Kernel UDP sockets on UDP port 4342, one for each of ddtd's addresses. The sockets never block.
 * Once a set is open, any thread may send through it with a send_batch of its own.
 */
#pragma once

#include <poll.h>

#include "base/error.h"
#include "wire/message.h"

struct sockets {
	struct rloc_set addresses;
	int fds[RLOC_SET_MAX];
};

/*
 * Opens `count` sets of sockets on the same addresses. The kernel spreads arriving datagrams over
 * the sets. Each set must start zeroed, and be closed whether or not this succeeds.
 */
int sockets_open(struct sockets *sets, unsigned int count, const struct rloc_set *addresses,
		 struct error *error);
void sockets_close(struct sockets *sockets);

/* Fills in one entry for each socket, and returns their number. */
unsigned int sockets_poll_list(const struct sockets *sockets, struct pollfd *fds);

#define SEND_BATCH_SIZE 64

/*
 * Datagrams that are sent together in one system call. A batch belongs to one thread. Set `sockets`
 * and `counters`, and zero the rest.
 */
struct send_batch {
	const struct sockets *sockets;
	struct counters *counters;
	int position; /* of the socket that the batch will be sent from */
	unsigned int count;
	size_t used;
	struct mmsghdr headers[SEND_BATCH_SIZE];
	struct iovec vectors[SEND_BATCH_SIZE];
	union socket_address addresses[SEND_BATCH_SIZE];
	uint8_t bytes[MESSAGE_MAX];
};

/*
 * Copies the datagram into the batch, to be sent from the socket that has its source address.
 * Flushes first if the batch is full or is for another socket.
 */
void send_batch_add(struct send_batch *batch, const struct datagram *datagram);

/* Sends the batch without waiting, and counts each datagram as sent or dropped. */
void send_batch_flush(struct send_batch *batch);

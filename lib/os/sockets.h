/* Kernel UDP sockets on port 4342, one for each of our addresses. */
#pragma once

#include <poll.h>

#include "base/error.h"
#include "wire/message.h"

struct sockets {
	struct rloc_set addresses;
	int fds[RLOC_SET_MAX];
};

/*
 * Opens `count` sets on the same addresses, over which the kernel spreads what arrives. Close each
 * whether or not this succeeds; they start zeroed.
 */
int sockets_open(struct sockets *sets, unsigned int count, const struct rloc_set *addresses,
		 struct error *error);
void sockets_close(struct sockets *sockets);

/* Fills in one entry for each socket, and returns their number. */
unsigned int sockets_poll_list(const struct sockets *sockets, struct pollfd *fds);

#define SEND_BATCH_SIZE 64

/* Messages that leave together in one system call. One thread's own; starts zeroed but for the
 * first two. */
struct send_batch {
	const struct sockets *sockets;
	struct counters *counters;
	int position; /* of the socket that they are for */
	unsigned int count;
	size_t used;
	struct mmsghdr headers[SEND_BATCH_SIZE];
	struct iovec vectors[SEND_BATCH_SIZE];
	union socket_address addresses[SEND_BATCH_SIZE];
	uint8_t bytes[MESSAGE_MAX];
};

/* Copies the message. It is sent from the socket with its source address, and counted. */
void send_batch_add(struct send_batch *batch, const struct datagram *datagram);

/* Never waits. */
void send_batch_flush(struct send_batch *batch);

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

/* Sends from the socket with the datagram's source address, and counts it. Never waits. */
void sockets_send(const struct sockets *sockets, const struct datagram *datagram,
		  struct counters *counters);

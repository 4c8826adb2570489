/* Kernel sockets for reliable transport: TCP or SCTP, port 4342, never blocking. */
#pragma once

#include <sys/types.h>

#include "config/config.h"
#include "wire/stream.h"

/* As much as is read from one connection before the next has a turn. */
#define TRANSPORT_READ_SIZE 16384

struct transport_options {
	bool sctp;
	const struct tcp_key *keys; /* those of the other family are passed over */
	size_t key_count;
};

/* These return a socket, or -1. An option that the kernel lacks is an error that says so. */
int transport_listen(const struct ip_addr *address, const struct transport_options *options,
		     struct error *error);

/* The socket becomes writable once it has connected or failed to. With no `to`, it only checks. */
int transport_connect(const struct ip_addr *from, const struct ip_addr *to,
		      const struct transport_options *options, struct error *error);

/* Has the kernel give up on a TCP peer that is silent this long. SCTP has its own heartbeat. */
void transport_watch(int fd, unsigned int timeout_s);

/* These return the bytes moved, which may be none; or -1, and why the connection is over. */
ssize_t transport_read(int fd, uint8_t buffer[TRANSPORT_READ_SIZE], const char **why);
ssize_t transport_write(int fd, const struct byte_queue *queue, const char **why);

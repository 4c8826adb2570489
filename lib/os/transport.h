/*
 * Kernel sockets for sessions: TCP or SCTP, on port 4342. They never block. The caller owns each
 * socket, and no other state is kept, so any thread may call these functions.
 */
#pragma once

#include <sys/types.h>

#include "config/config.h"
#include "wire/stream.h"

/* The most that is read from one connection at a time, so that the others are served too. */
#define TRANSPORT_READ_SIZE 16384

struct transport_options {
	bool sctp;
	const struct tcp_key *keys; /* keys for the other address family are skipped */
	size_t key_count;
};

/* Returns a listening socket, or -1. The error says so if the kernel lacks a needed feature. */
int transport_listen(const struct ip_addr *address, const struct transport_options *options,
		     struct error *error);

/*
 * Starts to connect, and returns the socket or -1. The socket becomes writable once it has
 * connected or failed. If `to` is NULL, the socket is only bound, which checks the options.
 */
int transport_connect(const struct ip_addr *from, const struct ip_addr *to,
		      const struct transport_options *options, struct error *error);

/*
 * Makes the kernel close a TCP connection whose other end has not responded for `timeout_s`, and
 * turns off Nagle's algorithm. SCTP has its own heartbeat.
 */
void transport_watch(int fd, unsigned int timeout_s);

/*
 * These return how many bytes were read or written, which may be 0. If the connection has ended,
 * they return -1 and set `why`.
 */
ssize_t transport_read(int fd, uint8_t buffer[TRANSPORT_READ_SIZE], const char **why);
ssize_t transport_write(int fd, const struct byte_queue *queue, const char **why);

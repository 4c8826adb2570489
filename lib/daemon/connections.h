/*
 * The sockets of the Map-Server's sessions, on the control core. With ports they are reached
 * through the TAP twins. Nothing here blocks, and each connection gets a small read at a time, so
 * no peer can hold up another, or the walks and UDP registers that share the core.
 */
#pragma once

#include "base/log.h"
#include "server/session.h"

struct connections {
	int epoll; /* readable when there is work; -1 until something has listened */
	int spare; /* given up when descriptors run out, so that a connection can be turned away */
	LIST_HEAD(, connection) listeners, sessions;
	struct log_limit log_limit;
};

#define CONNECTIONS_NONE \
	((struct connections){ .epoll = -1, .spare = -1, .log_limit.subject = "about connections" })

/* Listens as `next` asks. On failure it goes on as `running` asked, which may be NULL. */
int connections_listen(struct connections *connections, const struct config *running,
		       const struct config *next, struct error *error);

/* Accepts, reads and writes what is ready, and closes the sessions that have ended. */
void connections_serve(struct connections *connections, struct server *server,
		       const struct context *context);

/* The sessions remain the server's to free. */
void connections_release(struct connections *connections);

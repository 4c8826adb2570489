/*
 * The sockets of the Map-Server's sessions, which the control core owns. They are kernel sockets,
 * so on a port their traffic passes through the TAP interface. Nothing here blocks, and each
 * connection is read a little at a time. No ETR can therefore hold up another, or the walks and UDP
 * registers that share the core.
 */
#pragma once

#include "base/log.h"
#include "server/session.h"

struct connections {
	int epoll; /* readable when there is work; -1 until the first listener opens */
	int spare; /* a descriptor kept in reserve, to refuse connections when none is left */
	LIST_HEAD(, connection) listeners, sessions;
	struct log_limit log_limit;
};

#define CONNECTIONS_NONE \
	((struct connections){ .epoll = -1, .spare = -1, .log_limit.subject = "about connections" })

/*
 * Opens the listeners that `next` asks for. On failure it goes back to the listeners of `running`,
 * which is NULL at the start.
 */
int connections_listen(struct connections *connections, const struct config *running,
		       const struct config *next, struct error *error);

/*
 * Accepts, reads and writes some of what is ready, and closes sessions that have ended. Returns
 * true if more sessions may have output to send.
 */
bool connections_serve(struct connections *connections, struct server *server,
		       const struct context *context);

/* Closes every socket. The server still has to free the sessions. */
void connections_release(struct connections *connections);

/*
 * The Map-Server's end of a session (reliable-transport draft sections 4 and 6.3). The control core
 * owns the sessions. They do no I/O: the code that has the sockets passes them the bytes that
 * arrive, and sends the bytes that they queue.
 *
 * A session is open until session_end(), and then waits for its connection to be closed. After
 * session_closed() it is kept only until its registrants have expired.
 */
#pragma once

#include "server/server.h"
#include "wire/stream.h"

struct session {
	struct ip_addr remote; /* the ETR's address */
	uint64_t serial;
	bool sctp, closed;
	void *connection;   /* the caller's; NULL once it has been closed */
	const char *ending; /* why the session has ended, or NULL while it is open */
	struct stream stream;
	struct backlog *backlog; /* what waits for room in the stream, or NULL */

	/* These stay for one registration timeout after the connection has closed. */
	LIST_HEAD(, registrant) registrants;
	size_t registrant_count;

	usec_t opened_at;
	uint64_t accepted, rejected;
	struct refusal last_refusal;
	uint64_t notified_change; /* the server's change_serial at the last notification */

	/*
	 * During a reload: the site prefix of the last Refresh, and whether one covered everything.
	 */
	const struct rule *refreshed;
	bool refreshed_all;

	/* This runs while a prefix that was refused for lack of room is to be asked for again. */
	struct timer room_timer;
	uint64_t vacancies_seen; /* the server's count at the first such refusal */

	struct timer timer; /* detects a stall; after the close, expires the registrants */
	bool to_serve;	    /* whether it is in the server's sessions_to_serve */
	TAILQ_ENTRY(session) among_to_serve;
};

static inline bool
session_is_open(const struct session *session)
{
	return session != NULL && session->ending == NULL;
}

/* Returns NULL if the address has not just registered over UDP, or there are too many sessions. */
struct session *session_open(struct server *server, const struct ip_addr *remote, bool sctp,
			     const struct context *context);

/* Returns whether the session takes input. It does not while much of its output is unsent. */
static inline bool
session_can_receive(const struct session *session)
{
	return session_is_open(session) &&
	       byte_queue_size(&session->stream.out) < STREAM_HIGH_WATER;
}

void session_receive(struct server *server, struct session *session, const uint8_t *data,
		     size_t size, const struct context *context);

/* Removes `size` bytes that have been sent from the session's output, which may then get more. */
void session_sent(struct server *server, struct session *session, size_t size,
		  const struct context *context);

/* Ends the session, so that its connection will be closed. `why` must be a string constant. */
void session_end(struct server *server, struct session *session, const char *why,
		 const struct context *context);

/* Returns the next session that has bytes to send or is to be closed, or NULL. */
struct session *session_next_to_serve(struct server *server);

/* Reports that an ended session's connection is closed. The caller must not use it again. */
void session_closed(struct server *server, struct session *session, usec_t now);

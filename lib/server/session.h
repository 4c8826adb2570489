/*
 * The server's end of reliable transport (rt-01 sections 4 and 6.3). The control core owns the
 * sessions. They see only bytes: whoever has the sockets feeds them, and sends what they queue.
 */
#pragma once

#include "server/server.h"
#include "wire/stream.h"

struct session {
	struct ip_addr peer;
	uint64_t serial;
	bool sctp, closed;
	void *connection;   /* the caller's; NULL once it has been closed */
	const char *ending; /* why it is to be closed, or NULL while it is good */
	struct stream stream;

	/* After the connection has gone, these stay for one registration timeout. */
	LIST_HEAD(, registrant) registrants;
	size_t registrant_count;

	usec_t opened_at;
	uint64_t accepted, rejected;
	struct refusal last_refusal;
	uint64_t told_of; /* the last change that it has been told of */

	/* During a reload: the last site prefix that it has been asked for, or whether for all. */
	const struct rule *refreshed;
	bool refreshed_all;

	struct timer timer; /* for a stalled peer, and then for the registrants */
	bool to_serve;
	TAILQ_ENTRY(session) among_to_serve;
};

static inline bool
session_is_open(const struct session *session)
{
	return session != NULL && session->ending == NULL;
}

/* Returns NULL if the peer has not just registered over UDP, or there is no room for it. */
struct session *session_open(struct server *server, const struct ip_addr *peer, bool sctp,
			     const struct context *context);

/* Whether more bytes may be given to it. Until its answers have left, none are. */
static inline bool
session_can_receive(const struct session *session)
{
	return session_is_open(session) &&
	       byte_queue_size(&session->stream.out) < STREAM_HIGH_WATER;
}

void session_receive(struct server *server, struct session *session, const uint8_t *data,
		     size_t size, const struct context *context);

/* Drops bytes that have been sent from the stream. */
void session_sent(struct server *server, struct session *session, size_t size, usec_t now);

/* Marks it as to be closed. `why` is a constant. */
void session_end(struct server *server, struct session *session, const char *why,
		 const struct context *context);

/* The next session that has bytes to send or is to be closed, or NULL. */
struct session *session_next_to_serve(struct server *server);

/* The connection of an ended session is gone. The caller must not use the session again. */
void session_closed(struct server *server, struct session *session, usec_t now);

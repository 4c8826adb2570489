/* The Map-Server's entries in the journal: registrations, closed sessions and replay nonces. */
#pragma once

#include "server/server.h"
#include "state/journal.h"

/* These note a change, and do nothing unless the server has a journal. */
struct nonce_key;
struct last_nonce;
void server_save_registrants(const struct server *server, const struct xeid *prefix,
			     const struct registrant *registrants);
void server_save_session_closed(const struct server *server, const struct session *session);
void server_save_nonce(const struct server *server, const struct nonce_key *key,
		       const struct last_nonce *last);

/* These copy the next one into the journal, and are false once there is none. */
bool server_copy_nonce(struct server *server, struct table_cursor *cursor);
bool server_copy_registration(const struct server *server, struct table_cursor *cursor);

struct server_restoration {
	struct server *server;
	const struct saved_clock *clock;
	const struct context *context;
	struct trie *closed_sessions; /* from a serial number to when its registrants expire */
	struct arena arena;
};

void server_restoration_init(struct server_restoration *restoration, struct server *server,
			     const struct saved_clock *clock, const struct context *context);
void server_restoration_release(struct server_restoration *restoration);

/* Removes every registration again. */
void server_restoration_undo(const struct server_restoration *restoration);

/*
 * Each takes the body of one entry, and is false if that is malformed. Closed sessions must come
 * before any registration. What the configuration would refuse today is left out.
 */
bool server_restore_nonce(struct server_restoration *restoration, struct reader *body);
bool server_restore_session_closed(struct server_restoration *restoration, struct reader *body);
bool server_restore_registration(struct server_restoration *restoration, struct reader *body);

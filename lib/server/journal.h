/*
 * Writes and restores the Map-Server's entries in the journal: registrations, closed sessions and
 * the nonces of replay protection. Only the control core calls these functions.
 * docs/reference/state-file.md gives the layout of each entry.
 */
#pragma once

#include "server/server.h"
#include "state/journal.h"

struct nonce_key;
struct last_nonce;

/* Each of these records one change. They do nothing if the server has no journal. */
void server_save_registrants(const struct server *server, const struct xeid *prefix,
			     const struct registrant *registrants);
void server_save_session_closed(const struct server *server, const struct session *session);
void server_save_nonce(const struct server *server, const struct nonce_key *key,
		       const struct last_nonce *last);

/* Each of these copies the item after `cursor` into the journal, or returns false at the end. */
bool server_copy_nonce(struct server *server, struct table_cursor *cursor);
bool server_copy_registration(const struct server *server, struct table_cursor *cursor);

/* The state of reading a state file into a server. */
struct server_restoration {
	struct server *server;
	const struct saved_clock *clock;
	const struct context *context;
	struct trie *closed_sessions; /* serial number -> when the session's registrants expire */
	struct arena arena;
};

void server_restoration_init(struct server_restoration *restoration, struct server *server,
			     const struct saved_clock *clock, const struct context *context);
void server_restoration_release(struct server_restoration *restoration);

/* Removes every registration, for when the file turns out to be malformed. */
void server_restoration_undo(const struct server_restoration *restoration);

/*
 * Each of these restores one entry, and returns false if its body is malformed. All closed sessions
 * must be restored before any registration. Registrants that the present configuration would refuse
 * are left out.
 */
bool server_restore_nonce(struct server_restoration *restoration, struct journal_entry *entry);
bool server_restore_session_closed(struct server_restoration *restoration, struct reader *body);
bool server_restore_registration(struct server_restoration *restoration, struct reader *body);

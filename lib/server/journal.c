#include "server/journal.h"

#include <rte_common.h>

#include "server/internal.h"

/* The flags of a saved registrant. The values are part of the file format. */
enum {
	FLAG_IDENTITY = 1 << 0,
	FLAG_PROXY = 1 << 1,
	FLAG_MERGE = 1 << 2,
	FLAG_WANTS_NOTIFY = 1 << 3,
	FLAG_LISP_SEC = 1 << 4,
	FLAG_OMITS_TRAILER = 1 << 5,
	FLAG_IN_SESSION = 1 << 6, /* the session's serial number replaces the deadline */
	FLAG_EXPIRES_BY_TTL = 1 << 7,
};

static bool
is_connected(const struct session *session)
{
	return session != NULL && !session->closed;
}

static void
write_registrant(struct writer *writer, const struct server *server,
		 const struct registrant *registrant)
{
	const struct session *session = registrant->session;

	journal_write_record(writer, &registrant->mapping);
	write_u8(writer, registrant->has_identity * FLAG_IDENTITY | registrant->proxy * FLAG_PROXY |
				 registrant->merge * FLAG_MERGE |
				 registrant->wants_notify * FLAG_WANTS_NOTIFY |
				 registrant->lisp_sec * FLAG_LISP_SEC |
				 registrant->authentication.omits_trailer * FLAG_OMITS_TRAILER |
				 registrant->expires_by_ttl * FLAG_EXPIRES_BY_TTL |
				 is_connected(session) * FLAG_IN_SESSION);
	address_write(writer, &registrant->source);
	if (registrant->has_identity)
		write_bytes(writer, &registrant->identity, sizeof(registrant->identity));
	write_u8(writer, registrant->authentication.key_id);
	write_u8(writer, registrant->authentication.algorithm);
	write_u16(writer, registrant->authentication.size);
	write_u32(writer, registrant->secret_tag);
	write_u64(writer, registrant->registered_at);
	write_u64(writer, registrant->refreshed_at);
	write_u64(writer,
		  is_connected(session) ? session->serial : registry_deadline(server, registrant));
}

void
server_save_registrants(const struct server *server, const struct xeid *prefix,
			const struct registrant *registrants)
{
	struct writer *writer;

	if (server->journal == NULL)
		return;
	writer = journal_begin(server->journal, JOURNAL_REGISTRATION);
	journal_write_prefix(writer, prefix);
	for (; registrants != NULL; registrants = registrants->next)
		write_registrant(writer, server, registrants);
	journal_end(server->journal);
}

void
server_save_session_closed(const struct server *server, const struct session *session)
{
	struct writer *writer;

	if (server->journal == NULL || session->registrant_count == 0)
		return;
	writer = journal_begin(server->journal, JOURNAL_SESSION_CLOSED);
	write_u64(writer, session->serial);
	write_u64(writer, timers_deadline(&server->session_timers, &session->timer));
	journal_end(server->journal);
}

void
server_save_nonce(const struct server *server, const struct nonce_key *key,
		  const struct last_nonce *last)
{
	struct writer *writer;

	if (server->journal == NULL)
		return;
	writer = journal_begin(server->journal,
			       key->lacks_site_id ? JOURNAL_NONCE_WITHOUT_SITE_ID : JOURNAL_NONCE);
	write_bytes(writer, &key->identity,
		    key->lacks_site_id ? XTR_ID_SIZE : sizeof(key->identity));
	write_u32(writer, key->secret_tag);
	write_u64(writer, last->nonce);
	write_bytes(writer, last->mac, sizeof(last->mac));
	journal_end(server->journal);
}

bool
server_copy_nonce(struct server *server, struct table_cursor *cursor)
{
	const void *key;
	const struct last_nonce *last = lru_next(&server->last_nonces, !cursor->begun, &key);

	cursor->begun = true;
	if (last != NULL)
		server_save_nonce(server, key, last);
	return last != NULL;
}

bool
server_copy_registration(const struct server *server, struct table_cursor *cursor)
{
	const struct registration *registration =
		trie_next(replicas_first(&server->registrations), table_cursor_last(cursor));

	if (registration == NULL)
		return false;
	*cursor = (struct table_cursor){ .begun = true, .last = registration->mapping.eid.prefix };
	server_save_registrants(server, &cursor->last, registration->registrants);
	return true;
}

void
server_restoration_init(struct server_restoration *restoration, struct server *server,
			const struct saved_clock *clock, const struct context *context)
{
	*restoration =
		(struct server_restoration){ .server = server,
					     .clock = clock,
					     .context = context,
					     .closed_sessions = trie_create(NUMA_ANY, NULL) };
	arena_init(&restoration->arena, NUMA_ANY);
}

void
server_restoration_release(struct server_restoration *restoration)
{
	trie_free(restoration->closed_sessions);
	arena_release(&restoration->arena);
}

void
server_restoration_undo(const struct server_restoration *restoration)
{
	const struct trie *trie = replicas_first(&restoration->server->registrations);
	const struct registration *registration;

	while ((registration = trie_next(trie, NULL)) != NULL)
		registry_remove(restoration->server, registration->registrants,
				restoration->context);
}

bool
server_restore_nonce(struct server_restoration *restoration, struct journal_entry *entry)
{
	struct nonce_key key = { .lacks_site_id = entry->type == JOURNAL_NONCE_WITHOUT_SITE_ID };
	struct reader *body = &entry->body;
	struct last_nonce last;

	read_bytes(body, &key.identity, key.lacks_site_id ? XTR_ID_SIZE : sizeof(key.identity));
	key.secret_tag = read_u32(body);
	last.nonce = read_u64(body);
	read_bytes(body, last.mac, sizeof(last.mac));
	if (!journal_body_is_valid(body))
		return false;
	replay_remember(restoration->server, &key, &last);
	return true;
}

/*
 * Returns the key for a session in `closed_sessions`. The number of closed sessions in a file is
 * not known in advance, and the trie is our only map that grows. Its keys are XEIDs, so the serial
 * number is stored as the top 64 bits of an IPv6 address.
 */
static struct xeid
serial_as_trie_key(uint64_t serial)
{
	return (struct xeid){ .high = serial,
			      .family = AFI_IPV6,
			      .bits = xeid_host_bits(AFI_IPV6) };
}

bool
server_restore_session_closed(struct server_restoration *restoration, struct reader *body)
{
	struct xeid key = serial_as_trie_key(read_u64(body));
	usec_t deadline = read_u64(body);

	if (!journal_body_is_valid(body))
		return false;
	trie_insert(restoration->closed_sessions, &key,
		    arena_copy(&restoration->arena, &deadline, sizeof(deadline)));
	return true;
}

/*
 * Returns when a session's registrants expire. If the file does not say that the session closed, it
 * ended with the daemon, and the registration timeout counts from the last save.
 */
static usec_t
session_deadline(const struct server_restoration *restoration, uint64_t serial)
{
	struct xeid key = serial_as_trie_key(serial);
	const usec_t *closed = trie_get(restoration->closed_sessions, &key);

	return closed != NULL
		       ? *closed
		       : restoration->clock->saved_at + registry_timeout(restoration->server);
}

/* Reads a registrant and returns its remaining lifetime. Its locators point into the reader. */
static usec_t
read_registrant(const struct server_restoration *restoration, struct reader *reader,
		struct registrant *registrant)
{
	const struct saved_clock *clock = restoration->clock;
	struct authentication *authentication = &registrant->authentication;
	usec_t now = restoration->context->now, deadline;
	uint8_t flags;

	journal_read_record(reader, &registrant->mapping);
	flags = read_u8(reader);
	registrant->has_identity = flags & FLAG_IDENTITY;
	registrant->proxy = flags & FLAG_PROXY;
	registrant->merge = flags & FLAG_MERGE;
	registrant->wants_notify = flags & FLAG_WANTS_NOTIFY;
	registrant->lisp_sec = flags & FLAG_LISP_SEC;
	registrant->expires_by_ttl = flags & FLAG_EXPIRES_BY_TTL;
	registrant->source = journal_read_ip(reader);
	if (registrant->has_identity)
		read_bytes(reader, &registrant->identity, sizeof(registrant->identity));
	authentication->omits_trailer = flags & FLAG_OMITS_TRAILER;
	authentication->key_id = read_u8(reader);
	authentication->algorithm = read_u8(reader);
	authentication->size = read_u16(reader);
	registrant->secret_tag = read_u32(reader);
	registrant->registered_at = saved_time_past(clock, read_u64(reader), now);
	registrant->refreshed_at = saved_time_past(clock, read_u64(reader), now);
	deadline = read_u64(reader);
	if (flags & FLAG_IN_SESSION)
		deadline = session_deadline(restoration, deadline);
	return RTE_MIN(saved_time_left(clock, deadline), MAX_TTL_LIFETIME);
}

/* Returns whether the present configuration would accept the registrant's Map-Register. */
static bool
is_allowed(const struct rule *rule, const struct registrant *registrant)
{
	return rule != NULL && registrant->mapping.ttl != 0 &&
	       policy_check(rule, &registrant->mapping) == ACCEPTED &&
	       auth_supported(&registrant->authentication) &&
	       policy_key(rule->site, registrant->secret_tag, &registrant->authentication) != NULL;
}

bool
server_restore_registration(struct server_restoration *restoration, struct reader *body)
{
	struct server *server = restoration->server;
	struct xeid prefix = journal_read_prefix(body);
	struct registrant *list = NULL, **end = &list;
	const struct rule *rule = NULL;
	enum counter unused;

	if (body->error == ACCEPTED && server->config->server.enabled)
		rule = policy_find_site(server->config, &prefix, &unused);
	for (unsigned int count = 0; count < MAX_REGISTRANTS && reader_left(body) > 0; count++) {
		struct registrant saved = { 0 };
		usec_t lifetime = read_registrant(restoration, body, &saved);

		if (!xeid_equal(&saved.mapping.eid.prefix, &prefix))
			reader_fail(body, DROP_MALFORMED);
		if (body->error != ACCEPTED || lifetime == 0 || !is_allowed(rule, &saved))
			continue;
		*end = registrant_create(&saved);
		registry_set_lifetime(server, *end, lifetime, restoration->context->now);
		end = &(*end)->next;
	}
	if (rule != NULL)
		registry_replace(server, &prefix, list, rule->site, restoration->context);
	return journal_body_is_valid(body);
}

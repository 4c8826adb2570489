/*
 * Holds messages for a session whose ETR reads more slowly than other ETRs change things. The
 * backlog keeps only the prefixes, each once. A message is written when the output has room, so it
 * gives the prefix's latest state.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_BACKLOG 4000000 /* prefixes, for all sessions together */

/* The backlog fills the output only this far, so that the session is still read from. */
#define OUTPUT_SHARE (STREAM_HIGH_WATER / 2)

struct backlog_entry {
	struct eid eid;
	unsigned int messages; /* a set of enum backlog_message */
	struct backlog_entry *next_free;
};

/* The entries are in an arena, so that a million of them can be freed at once. */
struct backlog {
	struct trie *entries;
	struct table_cursor cursor; /* sending goes round, so that no prefix waits for ever */
	struct backlog_entry *free_entries;
	struct arena arena;
};

bool
backlog_is_needed(const struct session *session)
{
	return session->backlog != NULL || byte_queue_size(&session->stream.out) >= OUTPUT_SHARE;
}

static bool
session_holds(const struct server *server, const struct session *session, const struct xeid *prefix)
{
	const struct registration *registration = registry_get(server, prefix);
	const struct registrant *each = registration != NULL ? registration->registrants : NULL;

	while (each != NULL && each->session != session)
		each = each->next;
	return each != NULL;
}

static void
send_now(struct server *server, struct session *session, unsigned int messages,
	 const struct eid *eid, const struct context *context)
{
	struct rt_message message;

	if (messages & BACKLOG_NOTIFICATION) {
		message = notification_for(server, eid);
		session_send(server, session, &message, context);
		context_count(context, COUNT_MAPPING_NOTIFICATIONS);
	}
	if (messages & BACKLOG_REFRESH) {
		message =
			(struct rt_message){ .type = RT_REFRESH, .code = SCOPE_EXACT, .eid = *eid };
		session_send(server, session, &message, context);
	}
	if ((messages & BACKLOG_NO_ROOM) && !session_holds(server, session, &eid->prefix)) {
		message =
			(struct rt_message){ .type = RT_REJECT, .code = REJECT_OTHER, .eid = *eid };
		session_send(server, session, &message, context);
		room_await(server, session, context->now);
	}
}

static struct backlog_entry *
add_entry(struct server *server, struct session *session, const struct eid *eid)
{
	struct backlog *backlog = session->backlog;
	struct backlog_entry *entry;

	if (backlog == NULL) {
		backlog = session->backlog = memory_new(sizeof(*backlog));
		backlog->entries = trie_create(NUMA_ANY, NULL);
		arena_init(&backlog->arena, NUMA_ANY);
	}
	entry = backlog->free_entries;
	if (entry != NULL)
		backlog->free_entries = entry->next_free;
	else
		entry = arena_alloc(&backlog->arena, sizeof(*entry),
				    _Alignof(struct backlog_entry));
	*entry = (struct backlog_entry){ .eid = *eid };
	trie_insert(backlog->entries, &eid->prefix, entry);
	server->backlog_count++;
	return entry;
}

void
backlog_send(struct server *server, struct session *session, enum backlog_message message,
	     const struct eid *eid, const struct context *context)
{
	struct backlog_entry *entry =
		session->backlog != NULL ? trie_get(session->backlog->entries, &eid->prefix) : NULL;

	if (!session_is_open(session))
		return;
	if (!backlog_is_needed(session))
		send_now(server, session, message, eid, context);
	else if (entry != NULL)
		entry->messages |= message;
	else if (server->backlog_count < MAX_BACKLOG)
		add_entry(server, session, eid)->messages = message;
	else
		session_end(server, session, "it has fallen too far behind", context);
}

void
backlog_drain(struct server *server, struct session *session, const struct context *context)
{
	while (session->backlog != NULL && byte_queue_size(&session->stream.out) < OUTPUT_SHARE) {
		struct backlog *backlog = session->backlog;
		struct backlog_entry *entry =
			trie_next(backlog->entries, table_cursor_last(&backlog->cursor));
		struct backlog_entry taken;

		backlog->cursor.begun = entry != NULL;
		if (entry == NULL)
			continue;
		taken = *entry;
		backlog->cursor.last = taken.eid.prefix;
		trie_remove(backlog->entries, &taken.eid.prefix);
		server->backlog_count--;
		entry->next_free = backlog->free_entries;
		backlog->free_entries = entry;
		if (backlog->entries->count == 0)
			backlog_release(server, session);
		send_now(server, session, taken.messages, &taken.eid, context);
	}
}

void
backlog_release(struct server *server, struct session *session)
{
	struct backlog *backlog = session->backlog;

	if (backlog == NULL)
		return;
	server->backlog_count -= backlog->entries->count;
	trie_free(backlog->entries);
	arena_release(&backlog->arena);
	free(backlog);
	session->backlog = NULL;
}

#include "etr/fsm.h"

#include <stdlib.h>

#include "base/memory.h"

/*
 * Every action of the draft that sends a message is SEND here, which queues the prefix. The sender
 * later looks the prefix up in the database, and sends its mapping or its withdrawal: on the
 * session if that is up, and otherwise over UDP. No action starts or stops a timer, because each
 * Map-Server has one periodic timer, which runs while there is no session.
 */
enum action {
	IGNORE, /* the draft's "-" and "N/A" */
	MOVE,	/* only change the state */
	SEND,
	CANCEL, /* do not send the prefix, even if it is queued */
};

static const struct transition {
	uint8_t action, next;
} transitions[ETR_STATE_COUNT][EVENT_COUNT] = {
	[ETR_NO_STATE] = {
		[EVENT_CREATED_DOWN] = { SEND, ETR_PERIODIC },
		[EVENT_CREATED_UP] = { SEND, ETR_ACK_WAIT },
	},
	[ETR_PERIODIC] = {
		[EVENT_DELETED] = { SEND, ETR_NO_STATE },
		[EVENT_CHANGED] = { SEND, ETR_PERIODIC },
		[EVENT_SESSION_UP] = { CANCEL, ETR_STABLE },
		[EVENT_TIMER] = { SEND, ETR_PERIODIC },
	},
	[ETR_STABLE] = {
		[EVENT_DELETED] = { SEND, ETR_NO_STATE },
		[EVENT_CHANGED] = { SEND, ETR_ACK_WAIT },
		[EVENT_SESSION_DOWN] = { MOVE, ETR_PERIODIC },
		[EVENT_REFRESH] = { SEND, ETR_ACK_WAIT },
		[EVENT_REJECT] = { MOVE, ETR_REJECTED },
	},
	[ETR_ACK_WAIT] = {
		[EVENT_DELETED] = { SEND, ETR_NO_STATE },
		[EVENT_CHANGED] = { SEND, ETR_ACK_WAIT },
		[EVENT_SESSION_DOWN] = { MOVE, ETR_PERIODIC },
		[EVENT_REFRESH] = { SEND, ETR_ACK_WAIT },
		[EVENT_REFRESH_REJECTED] = { SEND, ETR_ACK_WAIT },
		[EVENT_ACK] = { MOVE, ETR_STABLE },
		[EVENT_REJECT] = { MOVE, ETR_REJECTED },
	},
	[ETR_REJECTED] = {
		[EVENT_DELETED] = { CANCEL, ETR_NO_STATE },
		[EVENT_CHANGED] = { SEND, ETR_ACK_WAIT },
		[EVENT_SESSION_DOWN] = { MOVE, ETR_PERIODIC },
		[EVENT_REFRESH] = { SEND, ETR_ACK_WAIT },
		[EVENT_REFRESH_REJECTED] = { SEND, ETR_ACK_WAIT },
		[EVENT_ACK] = { SEND, ETR_ACK_WAIT },
	},
};

static void
free_if_done(struct etr_map_server *map_server, struct etr_prefix *entry)
{
	if (entry->state == ETR_NO_STATE && !entry->in_queue) {
		map_server->counts[ETR_NO_STATE]--;
		free(trie_remove(map_server->prefixes, &entry->prefix));
	}
}

/*
 * Returns the transition from the table, with one exception. The draft sends nothing when a
 * rejected prefix is deleted. But the Map-Server may yet accept a later Registration that is
 * unanswered, and would keep that for as long as the session lasts, so the prefix is withdrawn in
 * that case.
 */
static const struct transition *
transition_for(const struct etr_prefix *entry, enum etr_event event)
{
	if (entry->state == ETR_REJECTED && event == EVENT_DELETED && entry->unanswered > 0)
		return &transitions[ETR_ACK_WAIT][event];
	return &transitions[entry->state][event];
}

static void
step(struct etr_map_server *map_server, struct etr_prefix *entry, enum etr_event event)
{
	const struct transition *transition = transition_for(entry, event);

	if (event == EVENT_SESSION_UP)
		entry->unanswered = 0;
	else if (event == EVENT_ACK || event == EVENT_REJECT)
		entry->unanswered -= entry->unanswered > 0;
	if (transition->action != IGNORE) {
		map_server->counts[entry->state]--;
		map_server->counts[entry->state = transition->next]++;
	}
	if (transition->action >= SEND)
		entry->due = transition->action == SEND;
	if (entry->due && !entry->in_queue) {
		entry->in_queue = true;
		entry->next_queued = NULL;
		*map_server->queue_end = entry;
		map_server->queue_end = &entry->next_queued;
	}
	free_if_done(map_server, entry);
}

void
etr_fsm_apply(struct etr_map_server *map_server, const struct xeid *prefix, enum etr_event event)
{
	struct etr_prefix *entry = trie_get(map_server->prefixes, prefix);

	if (entry == NULL && (event == EVENT_CREATED_DOWN || event == EVENT_CREATED_UP)) {
		entry = memory_copy(&(struct etr_prefix){ .prefix = *prefix }, sizeof(*entry));
		trie_insert(map_server->prefixes, prefix, entry);
		map_server->counts[ETR_NO_STATE]++;
	}
	if (entry != NULL)
		step(map_server, entry, event);
}

void
etr_fsm_apply_within(struct etr_map_server *map_server, const struct xeid *scope,
		     enum etr_event event)
{
	struct xeid last = *scope;
	struct etr_prefix *entry;

	etr_fsm_apply(map_server, scope, event);
	while ((entry = trie_next(map_server->prefixes, &last)) != NULL &&
	       xeid_covers(scope, &entry->prefix)) {
		last = entry->prefix;
		step(map_server, entry, event);
	}
}

bool
etr_fsm_take(struct etr_map_server *map_server, struct xeid *prefix)
{
	bool found = false;

	while (!found && map_server->queue != NULL) {
		struct etr_prefix *entry = map_server->queue;

		map_server->queue = entry->next_queued;
		if (map_server->queue == NULL)
			map_server->queue_end = &map_server->queue;
		found = entry->due;
		entry->unanswered += found && entry->unanswered < UINT8_MAX;
		*prefix = entry->prefix;
		entry->in_queue = entry->due = false;
		free_if_done(map_server, entry);
	}
	return found;
}

struct etr_map_server *
etr_fsm_create(void)
{
	struct etr_map_server *map_server = memory_new(sizeof(*map_server));

	map_server->prefixes = trie_create(NUMA_ANY, NULL);
	map_server->queue_end = &map_server->queue;
	map_server->retry_at = NEVER;
	return map_server;
}

void
etr_fsm_free(struct etr_map_server *map_server)
{
	struct etr_prefix *entry, *next;

	if (map_server == NULL)
		return;
	for (entry = trie_next(map_server->prefixes, NULL); entry != NULL; entry = next) {
		next = trie_next(map_server->prefixes, &entry->prefix);
		free(entry);
	}
	trie_free(map_server->prefixes);
	stream_release(&map_server->stream);
	log_limit_flush(&map_server->log_limit, NEVER);
	free(map_server);
}

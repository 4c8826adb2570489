#include "etr/machine.h"

#include <stdlib.h>

#include "base/memory.h"

/*
 * Every action of the draft that sends something comes to SEND: what goes out is the prefix as the
 * database then has it, or its withdrawal, by the session if that is up and else by UDP. The timer
 * is the peer's own, and is started and stopped with the session.
 */
enum action {
	IGNORE, /* the draft's "-" and "N/A" */
	MOVE,
	SEND,
	CANCEL,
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
free_if_done(struct etr_peer *peer, struct etr_prefix *entry)
{
	if (entry->state == ETR_NO_STATE && !entry->in_queue) {
		peer->counts[ETR_NO_STATE]--;
		free(trie_remove(peer->prefixes, &entry->prefix));
	}
}

static void
step(struct etr_peer *peer, struct etr_prefix *entry, enum etr_event event)
{
	const struct transition *transition = &transitions[entry->state][event];

	if (transition->action != IGNORE) {
		peer->counts[entry->state]--;
		peer->counts[entry->state = transition->next]++;
	}
	if (transition->action >= SEND)
		entry->due = transition->action == SEND;
	if (entry->due && !entry->in_queue) {
		entry->in_queue = true;
		entry->next_queued = NULL;
		*peer->queue_end = entry;
		peer->queue_end = &entry->next_queued;
	}
	free_if_done(peer, entry);
}

void
machine_apply(struct etr_peer *peer, const struct xeid *prefix, enum etr_event event)
{
	struct etr_prefix *entry = trie_get(peer->prefixes, prefix);

	if (entry == NULL && event <= EVENT_CREATED_UP) {
		entry = memory_copy(&(struct etr_prefix){ .prefix = *prefix }, sizeof(*entry));
		trie_insert(peer->prefixes, prefix, entry);
		peer->counts[ETR_NO_STATE]++;
	}
	if (entry != NULL)
		step(peer, entry, event);
}

void
machine_apply_within(struct etr_peer *peer, const struct xeid *scope, enum etr_event event)
{
	struct xeid last = *scope;
	struct etr_prefix *entry;

	machine_apply(peer, scope, event);
	while ((entry = trie_next(peer->prefixes, &last)) != NULL &&
	       xeid_covers(scope, &entry->prefix)) {
		last = entry->prefix;
		step(peer, entry, event);
	}
}

bool
machine_take(struct etr_peer *peer, struct xeid *prefix)
{
	bool found = false;

	while (!found && peer->queue != NULL) {
		struct etr_prefix *entry = peer->queue;

		peer->queue = entry->next_queued;
		if (peer->queue == NULL)
			peer->queue_end = &peer->queue;
		found = entry->due;
		*prefix = entry->prefix;
		entry->in_queue = entry->due = false;
		free_if_done(peer, entry);
	}
	return found;
}

struct etr_peer *
machine_create(void)
{
	struct etr_peer *peer = memory_new(sizeof(*peer));

	peer->prefixes = trie_create(NUMA_ANY, NULL);
	peer->queue_end = &peer->queue;
	peer->retry_at = NEVER;
	return peer;
}

void
machine_free(struct etr_peer *peer)
{
	struct etr_prefix *entry, *next;

	if (peer == NULL)
		return;
	for (entry = trie_next(peer->prefixes, NULL); entry != NULL; entry = next) {
		next = trie_next(peer->prefixes, &entry->prefix);
		free(entry);
	}
	trie_free(peer->prefixes);
	stream_release(&peer->stream);
	free(peer);
}

#include "etr/fsm.h"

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
free_if_done(struct etr_map_server *peer, struct etr_prefix *entry)
{
	if (entry->state == ETR_NO_STATE && !entry->in_queue) {
		peer->counts[ETR_NO_STATE]--;
		free(trie_remove(peer->prefixes, &entry->prefix));
	}
}

/*
 * The draft takes a rejected prefix to be unregistered. With a later Registration unanswered it may
 * not be, and the server would keep it for as long as the session lasts.
 */
static const struct transition *
transition_for(const struct etr_prefix *entry, enum etr_event event)
{
	if (entry->state == ETR_REJECTED && event == EVENT_DELETED && entry->unanswered > 0)
		return &transitions[ETR_ACK_WAIT][event];
	return &transitions[entry->state][event];
}

static void
step(struct etr_map_server *peer, struct etr_prefix *entry, enum etr_event event)
{
	const struct transition *transition = transition_for(entry, event);

	if (event == EVENT_SESSION_UP)
		entry->unanswered = 0;
	else if (event == EVENT_ACK || event == EVENT_REJECT)
		entry->unanswered -= entry->unanswered > 0;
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
etr_fsm_apply(struct etr_map_server *peer, const struct xeid *prefix, enum etr_event event)
{
	struct etr_prefix *entry = trie_get(peer->prefixes, prefix);

	if (entry == NULL && (event == EVENT_CREATED_DOWN || event == EVENT_CREATED_UP)) {
		entry = memory_copy(&(struct etr_prefix){ .prefix = *prefix }, sizeof(*entry));
		trie_insert(peer->prefixes, prefix, entry);
		peer->counts[ETR_NO_STATE]++;
	}
	if (entry != NULL)
		step(peer, entry, event);
}

void
etr_fsm_apply_within(struct etr_map_server *peer, const struct xeid *scope, enum etr_event event)
{
	struct xeid last = *scope;
	struct etr_prefix *entry;

	etr_fsm_apply(peer, scope, event);
	while ((entry = trie_next(peer->prefixes, &last)) != NULL &&
	       xeid_covers(scope, &entry->prefix)) {
		last = entry->prefix;
		step(peer, entry, event);
	}
}

bool
etr_fsm_take(struct etr_map_server *peer, struct xeid *prefix)
{
	bool found = false;

	while (!found && peer->queue != NULL) {
		struct etr_prefix *entry = peer->queue;

		peer->queue = entry->next_queued;
		if (peer->queue == NULL)
			peer->queue_end = &peer->queue;
		found = entry->due;
		entry->unanswered += found && entry->unanswered < UINT8_MAX;
		*prefix = entry->prefix;
		entry->in_queue = entry->due = false;
		free_if_done(peer, entry);
	}
	return found;
}

struct etr_map_server *
etr_fsm_create(void)
{
	struct etr_map_server *peer = memory_new(sizeof(*peer));

	peer->prefixes = trie_create(NUMA_ANY, NULL);
	peer->queue_end = &peer->queue;
	peer->retry_at = NEVER;
	return peer;
}

void
etr_fsm_free(struct etr_map_server *peer)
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
	log_limit_settle(&peer->log_limit, NEVER);
	free(peer);
}

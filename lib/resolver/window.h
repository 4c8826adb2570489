/*
 * Windows limit the queries that are under way, so that the resolver never asks for more answers
 * than it can hold. Each query is charged the size of its expected answer. A node may have no more
 * under way than all nodes together have left, so however many are slow or dead, there is room for
 * the others. A walk that finds its node's window full waits in that window's queue.
 *
 * Nodes are hashed to a fixed number of windows, so two may share one. The control core owns them.
 */
#pragma once

#include <sys/queue.h>

#include "xeid/ip.h"

/* The bytes of answers that may be expected at once. The ring for answers is made to fit. */
#define WINDOWS_SIZE ((size_t)4 << 20)
#define WINDOW_COUNT 4096

struct window {
	size_t bytes;
	unsigned int queries;
	TAILQ_HEAD(, window_user) queue; /* the latest comes first */

	bool node_is_silent; /* as of the last time that a walk asked for room */
	bool is_ready;	     /* a query has ended since the queue was last looked at */
	TAILQ_ENTRY(window) among_ready;
};

/* A walk's place in a window. It starts zeroed. */
struct window_user {
	struct window *window; /* NULL unless the walk has a query under way, or is queued */
	size_t charge;	       /* 0 while it is queued */
	TAILQ_ENTRY(window_user) in_queue;
};

struct windows {
	size_t bytes;
	uint64_t seed;
	TAILQ_HEAD(, window) ready;
	struct window all[WINDOW_COUNT];
};

/* The structure must be zeroed first. */
void windows_init(struct windows *windows);

static inline bool
window_user_is_queued(const struct window_user *user)
{
	return user->window != NULL && user->charge == 0;
}

/* Returns whether one more query may go to the node now. */
bool window_has_room(struct windows *windows, const struct ip_addr *node, bool node_is_silent);

/* Each of these first takes the user out of any window. `answer_size` is 0 if it is not known. */
void window_charge(struct windows *windows, struct window_user *user, const struct ip_addr *node,
		   size_t answer_size);
void window_enqueue(struct windows *windows, struct window_user *user, const struct ip_addr *node);

/* Ends the user's query, or takes it out of its queue. */
void window_leave(struct windows *windows, struct window_user *user);

/* Takes a user for which there is now room out of its queue. Returns NULL if there is none. */
struct window_user *windows_take_ready(struct windows *windows);

static inline bool
windows_have_ready(const struct windows *windows)
{
	return !TAILQ_EMPTY(&windows->ready);
}

#include "resolver/window.h"

#include <rte_random.h>

#include "wire/message.h"

#define ANSWER_OVERHEAD 128 /* the most that a ring adds to a message */

/* A silent node gets only enough queries to show soon that it has recovered. */
#define SILENT_QUERIES 256

void
windows_init(struct windows *windows)
{
	windows->seed = rte_rand();
	TAILQ_INIT(&windows->ready);
	for (unsigned int i = 0; i < WINDOW_COUNT; i++)
		TAILQ_INIT(&windows->all[i].queue);
}

static struct window *
window_of(struct windows *windows, const struct ip_addr *node)
{
	return &windows->all[ip_hash(node, windows->seed) % WINDOW_COUNT];
}

/* An idle window always has room, so a walk in a queue always has a query to wait for. */
static bool
has_room(const struct windows *windows, const struct window *window)
{
	if (window->node_is_silent && window->queries >= SILENT_QUERIES)
		return false;
	return window->queries == 0 || windows->bytes + window->bytes < WINDOWS_SIZE;
}

bool
window_has_room(struct windows *windows, const struct ip_addr *node, bool node_is_silent)
{
	struct window *window = window_of(windows, node);

	window->node_is_silent = node_is_silent;
	return has_room(windows, window);
}

void
window_charge(struct windows *windows, struct window_user *user, const struct ip_addr *node,
	      size_t answer_size)
{
	window_leave(windows, user);
	user->window = window_of(windows, node);
	user->charge = ANSWER_OVERHEAD + (answer_size != 0 ? answer_size : MESSAGE_UNFRAGMENTED);
	user->window->queries++;
	user->window->bytes += user->charge;
	windows->bytes += user->charge;
}

/*
 * The latest walk is served first. A queue that empties serves them all in either order, and one
 * that does not empty is better spent on the clients that have not given up yet.
 */
void
window_enqueue(struct windows *windows, struct window_user *user, const struct ip_addr *node)
{
	window_leave(windows, user);
	user->window = window_of(windows, node);
	TAILQ_INSERT_HEAD(&user->window->queue, user, in_queue);
}

void
window_leave(struct windows *windows, struct window_user *user)
{
	struct window *window = user->window;

	if (window_user_is_queued(user)) {
		TAILQ_REMOVE(&window->queue, user, in_queue);
	} else if (window != NULL) {
		window->queries--;
		window->bytes -= user->charge;
		windows->bytes -= user->charge;
		/* The node may have answered. If it is still silent, the next walk will say so. */
		window->node_is_silent = false;
		if (!window->is_ready && !TAILQ_EMPTY(&window->queue)) {
			window->is_ready = true;
			TAILQ_INSERT_TAIL(&windows->ready, window, among_ready);
		}
	}
	user->window = NULL;
	user->charge = 0;
}

struct window_user *
windows_take_ready(struct windows *windows)
{
	struct window *window;

	while ((window = TAILQ_FIRST(&windows->ready)) != NULL) {
		struct window_user *user = TAILQ_FIRST(&window->queue);

		TAILQ_REMOVE(&windows->ready, window, among_ready);
		window->is_ready = user != NULL && has_room(windows, window);
		if (window->is_ready) {
			TAILQ_INSERT_TAIL(&windows->ready, window, among_ready);
			window_leave(windows, user);
			return user;
		}
	}
	return NULL;
}

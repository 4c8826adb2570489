/*
 * Frees what a writer has unlinked once no reader can still see it, after an rte_rcu_qsbr grace
 * period. Each writing thread has its own reclaimer, and is offline as a reader while it uses it.
 * A NULL reclaimer frees at once, which suits data that no other thread reads.
 */
#pragma once

struct rte_rcu_qsbr;
struct rcu_defer;

typedef void release_fn(void *owner, void *object);

/* Returns NULL if DPDK's heap lacks the room. */
struct rcu_defer *rcu_defer_create(const char *name, struct rte_rcu_qsbr *rcu);

/* Waits for the readers, and releases all that is still held. */
void rcu_defer_destroy(struct rcu_defer *rcu_defer);

void rcu_defer_release(struct rcu_defer *rcu_defer, release_fn *release, void *owner, void *object);

/* Defers a free(). `object` may be NULL. */
void rcu_defer_free(struct rcu_defer *rcu_defer, void *object);

/* Releases some of what has become safe to release, without waiting. */
void rcu_defer_collect(struct rcu_defer *rcu_defer);

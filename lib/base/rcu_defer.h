/*
 * Deferred freeing for RCU. An object that a writer has unlinked is freed after an rte_rcu_qsbr
 * grace period, when no reader can still see it.
 *
 * Each writing thread has its own rcu_defer. These functions may wait for the readers, so the
 * caller must be offline as a reader. A NULL rcu_defer frees at once, which suits data that no
 * other thread reads.
 */
#pragma once

struct rte_rcu_qsbr;
struct rcu_defer;

typedef void release_fn(void *owner, void *object);

/* Returns NULL if DPDK's heap has too little room. */
struct rcu_defer *rcu_defer_create(const char *name, struct rte_rcu_qsbr *rcu);

/* Waits for the readers, releases every object that is still deferred, and frees `rcu_defer`. */
void rcu_defer_destroy(struct rcu_defer *rcu_defer);

/* Calls `release(owner, object)` after a grace period. */
void rcu_defer_release(struct rcu_defer *rcu_defer, release_fn *release, void *owner, void *object);

/* Calls free() after a grace period. `object` may be NULL. */
void rcu_defer_free(struct rcu_defer *rcu_defer, void *object);

/* Releases a batch of the objects whose grace period has ended. It never waits. */
void rcu_defer_collect(struct rcu_defer *rcu_defer);

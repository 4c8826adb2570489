#include "base/rcu_defer.h"

#include <stdlib.h>

#include <rte_rcu_qsbr.h>

#include "base/memory.h"

#define MAX_DEFERRED 16383
#define BATCH 256

struct rcu_defer {
	struct rte_rcu_qsbr *rcu;
	struct rte_rcu_qsbr_dq *dq;
};

struct deferred {
	release_fn *release;
	void *owner, *object;
};

static void
release_deferred(__rte_unused void *context, void *items, unsigned int count)
{
	const struct deferred *deferred = items;

	for (unsigned int i = 0; i < count; i++)
		deferred[i].release(deferred[i].owner, deferred[i].object);
}

struct rcu_defer *
rcu_defer_create(const char *name, struct rte_rcu_qsbr *rcu)
{
	struct rte_rcu_qsbr_dq_parameters parameters = {
		.name = name,
		.flags = RTE_RCU_QSBR_DQ_MT_UNSAFE,
		.size = MAX_DEFERRED,
		.esize = sizeof(struct deferred),
		.trigger_reclaim_limit = BATCH,
		.max_reclaim_size = BATCH,
		.free_fn = release_deferred,
		.v = rcu,
	};
	struct rcu_defer rcu_defer = { rcu, rte_rcu_qsbr_dq_create(&parameters) };

	return rcu_defer.dq != NULL ? memory_copy(&rcu_defer, sizeof(rcu_defer)) : NULL;
}

void
rcu_defer_destroy(struct rcu_defer *rcu_defer)
{
	if (rcu_defer == NULL)
		return;
	rte_rcu_qsbr_synchronize(rcu_defer->rcu, RTE_QSBR_THRID_INVALID);
	rte_rcu_qsbr_dq_delete(rcu_defer->dq);
	free(rcu_defer);
}

void
rcu_defer_release(struct rcu_defer *rcu_defer, release_fn *release, void *owner, void *object)
{
	struct deferred deferred = { release, owner, object };

	if (rcu_defer == NULL) {
		release(owner, object);
		return;
	}
	while (rte_rcu_qsbr_dq_enqueue(rcu_defer->dq, &deferred) != 0)
		rte_rcu_qsbr_synchronize(rcu_defer->rcu, RTE_QSBR_THRID_INVALID);
}

static void
release_with_free(__rte_unused void *owner, void *object)
{
	free(object);
}

void
rcu_defer_free(struct rcu_defer *rcu_defer, void *object)
{
	if (object != NULL)
		rcu_defer_release(rcu_defer, release_with_free, NULL, object);
}

void
rcu_defer_collect(struct rcu_defer *rcu_defer)
{
	rte_rcu_qsbr_dq_reclaim(rcu_defer->dq, BATCH, NULL, NULL, NULL);
}

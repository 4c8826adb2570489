#include "base/rcu_defer.h"

#include <stdlib.h>

#include <rte_rcu_qsbr.h>

#include "base/memory.h"

#define QUEUE_SIZE 16383
#define BATCH 256

struct reclaimer {
	struct rte_rcu_qsbr *rcu;
	struct rte_rcu_qsbr_dq *queue;
};

struct retired {
	release_fn *release;
	void *owner, *object;
};

static void
release_retired(__rte_unused void *context, void *items, unsigned int count)
{
	const struct retired *retired = items;

	for (unsigned int i = 0; i < count; i++)
		retired[i].release(retired[i].owner, retired[i].object);
}

struct reclaimer *
reclaimer_create(const char *name, struct rte_rcu_qsbr *rcu)
{
	struct rte_rcu_qsbr_dq_parameters parameters = {
		.name = name,
		.flags = RTE_RCU_QSBR_DQ_MT_UNSAFE,
		.size = QUEUE_SIZE,
		.esize = sizeof(struct retired),
		.trigger_reclaim_limit = BATCH,
		.max_reclaim_size = BATCH,
		.free_fn = release_retired,
		.v = rcu,
	};
	struct reclaimer reclaimer = { rcu, rte_rcu_qsbr_dq_create(&parameters) };

	return reclaimer.queue != NULL ? memory_copy(&reclaimer, sizeof(reclaimer)) : NULL;
}

void
reclaimer_free(struct reclaimer *reclaimer)
{
	if (reclaimer == NULL)
		return;
	rte_rcu_qsbr_synchronize(reclaimer->rcu, RTE_QSBR_THRID_INVALID);
	rte_rcu_qsbr_dq_delete(reclaimer->queue);
	free(reclaimer);
}

void
reclaimer_defer(struct reclaimer *reclaimer, release_fn *release, void *owner, void *object)
{
	struct retired retired = { release, owner, object };

	if (reclaimer == NULL) {
		release(owner, object);
		return;
	}
	while (rte_rcu_qsbr_dq_enqueue(reclaimer->queue, &retired) != 0)
		rte_rcu_qsbr_synchronize(reclaimer->rcu, RTE_QSBR_THRID_INVALID);
}

static void
release_with_free(__rte_unused void *owner, void *object)
{
	free(object);
}

void
reclaimer_defer_free(struct reclaimer *reclaimer, void *object)
{
	if (object != NULL)
		reclaimer_defer(reclaimer, release_with_free, NULL, object);
}

void
reclaimer_collect(struct reclaimer *reclaimer)
{
	rte_rcu_qsbr_dq_reclaim(reclaimer->queue, BATCH, NULL, NULL, NULL);
}

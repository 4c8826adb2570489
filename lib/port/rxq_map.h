/* Which worker polls which queue. A port's queues go to the workers on its NUMA node, if any. */
#pragma once

#include "config/config.h"

struct rxq_map {
	unsigned int worker_count;
	int nodes[CONFIG_MAX_WORKERS];		/* negative for a worker that is not held to one */
	unsigned int loads[CONFIG_MAX_WORKERS]; /* queues so far */
};

/* How many workers are on the node. A negative node is unknown, and has none. */
unsigned int rxq_map_workers_on(const struct rxq_map *rxq_map, int node);

/* Deals one port's queues in turn, starting with the worker that has the fewest. */
void rxq_assign(struct rxq_map *rxq_map, int node, unsigned int queues, uint8_t *workers);

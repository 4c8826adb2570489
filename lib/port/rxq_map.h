/*
 * Decides which worker polls which queue. A port's queues go to the workers on the port's NUMA
 * node, or to all workers if that NUMA node has none. The management core uses this as it opens
 * ports.
 */
#pragma once

#include "config/config.h"

struct rxq_map {
	unsigned int worker_count;
	int numa_nodes[CONFIG_MAX_WORKERS];	/* of each worker; negative if unknown */
	unsigned int loads[CONFIG_MAX_WORKERS]; /* each worker's queues so far */
};

/* Returns how many workers are on the NUMA node. A negative one is unknown, and has none. */
unsigned int rxq_map_workers_on(const struct rxq_map *rxq_map, int numa_node);

/*
 * Assigns one port's queues round-robin, starting with the worker that has the fewest. Stores the
 * worker of each queue in `workers`.
 */
void rxq_assign(struct rxq_map *rxq_map, int numa_node, unsigned int queues, uint8_t *workers);

/* Which worker polls which queue. A port's queues go to the workers on its NUMA node, if any. */
#pragma once

#include "config/config.h"

struct dealer {
	unsigned int worker_count;
	int nodes[CONFIG_MAX_WORKERS];		/* negative for a worker that is not held to one */
	unsigned int loads[CONFIG_MAX_WORKERS]; /* queues so far */
};

/* How many workers are on the node. A negative node is unknown, and has none. */
unsigned int dealer_count_on(const struct dealer *dealer, int node);

/* Deals one port's queues in turn, starting with the worker that has the fewest. */
void dealer_deal(struct dealer *dealer, int node, unsigned int queues, uint8_t *workers);

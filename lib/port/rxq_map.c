#include "port/rxq_map.h"

unsigned int
rxq_map_workers_on(const struct rxq_map *rxq_map, int numa_node)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < rxq_map->worker_count; i++)
		count += numa_node >= 0 && rxq_map->numa_nodes[i] == numa_node;
	return count;
}

void
rxq_assign(struct rxq_map *rxq_map, int numa_node, unsigned int queues, uint8_t *workers)
{
	bool anywhere = rxq_map_workers_on(rxq_map, numa_node) == 0;
	unsigned int assigned[CONFIG_MAX_WORKERS] = { 0 };

	for (unsigned int queue = 0; queue < queues; queue++) {
		uint64_t best_rank = UINT64_MAX;
		unsigned int best = 0;

		for (unsigned int i = 0; i < rxq_map->worker_count; i++) {
			/* Prefer the fewest queues of this port, then the fewest of all ports. */
			uint64_t rank = (uint64_t)assigned[i] << 32 | rxq_map->loads[i];

			if ((anywhere || rxq_map->numa_nodes[i] == numa_node) && rank < best_rank) {
				best_rank = rank;
				best = i;
			}
		}
		workers[queue] = best;
		assigned[best]++;
		rxq_map->loads[best]++;
	}
}

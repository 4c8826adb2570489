#include "port/rxq_map.h"

unsigned int
rxq_map_workers_on(const struct rxq_map *rxq_map, int node)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < rxq_map->worker_count; i++)
		count += node >= 0 && rxq_map->nodes[i] == node;
	return count;
}

void
rxq_assign(struct rxq_map *rxq_map, int node, unsigned int queues, uint8_t *workers)
{
	bool anywhere = rxq_map_workers_on(rxq_map, node) == 0;
	unsigned int dealt[CONFIG_MAX_WORKERS] = { 0 };

	for (unsigned int queue = 0; queue < queues; queue++) {
		uint64_t least = UINT64_MAX;
		unsigned int best = 0;

		for (unsigned int i = 0; i < rxq_map->worker_count; i++) {
			uint64_t rank = (uint64_t)dealt[i] << 32 | rxq_map->loads[i];

			if ((anywhere || rxq_map->nodes[i] == node) && rank < least) {
				least = rank;
				best = i;
			}
		}
		workers[queue] = best;
		dealt[best]++;
		rxq_map->loads[best]++;
	}
}

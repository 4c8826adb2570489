#include "port/rxq_map.h"

unsigned int
dealer_count_on(const struct dealer *dealer, int node)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < dealer->worker_count; i++)
		count += node >= 0 && dealer->nodes[i] == node;
	return count;
}

void
dealer_deal(struct dealer *dealer, int node, unsigned int queues, uint8_t *workers)
{
	bool anywhere = dealer_count_on(dealer, node) == 0;
	unsigned int dealt[CONFIG_MAX_WORKERS] = { 0 };

	for (unsigned int queue = 0; queue < queues; queue++) {
		uint64_t least = UINT64_MAX;
		unsigned int best = 0;

		for (unsigned int i = 0; i < dealer->worker_count; i++) {
			uint64_t rank = (uint64_t)dealt[i] << 32 | dealer->loads[i];

			if ((anywhere || dealer->nodes[i] == node) && rank < least) {
				least = rank;
				best = i;
			}
		}
		workers[queue] = best;
		dealt[best]++;
		dealer->loads[best]++;
	}
}

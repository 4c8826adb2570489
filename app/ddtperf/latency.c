/* Reads percentiles from the histogram of round-trip times. */
#include "ddtperf.h"

double
latency_percentile(const struct latencies *latencies, double percent, double ticks_per_us)
{
	uint64_t rank = (uint64_t)((double)latencies->count * percent / 100), seen = 0;
	uint32_t bucket = 0;

	while (bucket < LATENCY_BUCKETS - 1 && (seen += latencies->buckets[bucket]) <= rank)
		bucket++;
	return bucket / ticks_per_us;
}

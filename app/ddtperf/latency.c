#include "ddtperf.h"

double
latency_percentile(const struct latencies *latencies, double percent, double units)
{
	uint64_t rank = (uint64_t)((double)latencies->count * percent / 100), seen = 0;
	uint32_t step = 0;

	while (step < LATENCY_STEPS - 1 && (seen += latencies->steps[step]) <= rank)
		step++;
	return step / units;
}

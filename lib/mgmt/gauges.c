#include "mgmt/gauges.h"

#include <unistd.h>

#define X(id, field, metric, value, help) { field, metric, help },
const struct gauge_row gauge_table[GAUGE_END] = { GAUGES(X) };
#undef X

struct gauges
gauges_read(const struct daemon *daemon, usec_t now)
{
	const struct service *service = daemon->service;
	const struct config *config = service->config;
	const size_t *rules = config->rule_counts;
	const struct resolver *resolver = service->resolver;
	const struct signer_progress *signer = &service->signer->progress;
	const struct state_writer_status *state =
		daemon->state_writer != NULL ? state_writer_status(daemon->state_writer) : NULL;

#define X(id, field, metric, value, help) (value),
	return (struct gauges){ { GAUGES(X) } };
#undef X
}

struct counter_totals
counter_totals_read(const struct dataplane *dataplane)
{
	struct counter_totals totals = { .worker_count = dataplane->worker_count };

	for (unsigned int id = 0; id < THREAD_FIRST_WORKER + dataplane->worker_count; id++) {
		struct counters own = { 0 };

		counters_sum(&own, &dataplane->threads[id].counters);
		counters_sum(&totals.all, &own);
		if (id >= THREAD_FIRST_WORKER)
			totals.rx_by_worker[id - THREAD_FIRST_WORKER] =
				own.values[COUNT_RX_FRAMES] + own.values[COUNT_RX_DATAGRAMS];
	}
	return totals;
}

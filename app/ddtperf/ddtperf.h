#pragma once

#include <rte_cycles.h>

#include "port/device.h"
#include "workload/workload.h"

#define BURST 32U

/* latency.c: how long answers took. Starts zeroed; release it with free(). */

#define LATENCY_STEPS (1U << 20)

struct latencies {
	uint64_t count;
	uint32_t steps[LATENCY_STEPS]; /* by latency_clock()'s units; the last has all beyond */
};

/* About a tenth of a microsecond. It wraps after minutes. */
static inline uint32_t
latency_clock(void)
{
	return rte_rdtsc() >> 8;
}

/* In microseconds, given how many units a microsecond has. */
double latency_percentile(const struct latencies *latencies, double percent, double units);

/* pcap.c */

int pcap_write(const struct workload *workload, const char *path, struct error *error);

/* port_link.c and socket_link.c */

struct tally {
	uint64_t sent, right, wrong;
	usec_t elapsed;
	usec_t waiting; /* with nothing to send and nothing received: the server was the limit */
	struct latencies *latencies; /* or NULL */
	uint32_t received_at;	     /* the link sets it for each burst */
};

static inline void
tally_add(struct tally *tally, enum verdict verdict, const struct load_request *load_request)
{
	tally->right += verdict == VERDICT_RIGHT;
	tally->wrong += verdict == VERDICT_WRONG;
	if (verdict == VERDICT_RIGHT && tally->latencies != NULL) {
		tally->latencies->steps[RTE_MIN(tally->received_at - load_request->sent_at,
						LATENCY_STEPS - 1)]++;
		tally->latencies->count++;
	}
}

struct link {
	/* Sends up to BURST probes in a row, and returns how many left. */
	unsigned int (*send)(struct link *link, const struct workload *workload, size_t first,
			     unsigned int count);
	void (*receive)(struct link *link, struct workload *workload, struct tally *tally);
	void (*close)(struct link *link);
};

/* These return NULL on failure. The first takes the EAL's only port, and sets our MAC. */
struct link *port_link_open(const struct device *device, struct ends *ends, struct error *error);
struct link *socket_link_open(const struct ends *ends, struct error *error);

/* generator.c */

struct generator {
	struct link *link;
	unsigned int window; /* how many requests may be unanswered */
	uint32_t rate;	     /* requests a second, or 0 for as many as the window allows */
	bool once;	     /* whether to stop at the end of the workload */
	size_t next;
};

/* Sends for `duration`, and then waits for the last answers. `tally` starts with no counts. */
void generator_run(struct generator *generator, struct workload *workload, usec_t duration,
		   struct tally *tally);

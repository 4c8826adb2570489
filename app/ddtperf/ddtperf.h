/*
 * ddtperf loads a server with the requests of a workload (lib/workload), and counts the right
 * answers. The generator decides when to send. It sends and receives through a `struct load_io`,
 * which is a DPDK port or a kernel socket. One thread does all of this.
 */
#pragma once

#include <rte_cycles.h>

#include "port/device.h"
#include "workload/workload.h"

#define BURST 32U

/* latency.c */

#define LATENCY_BUCKETS (1U << 20)

/* A histogram of round-trip times, with a bucket for each tick of latency_clock(). */
struct latencies {
	uint64_t count;
	uint32_t buckets[LATENCY_BUCKETS]; /* the last one also counts all longer times */
};

/* Returns the time in ticks of about a tenth of a microsecond. The value wraps within minutes. */
static inline uint32_t
latency_clock(void)
{
	return rte_rdtsc() >> 8;
}

/* Returns a percentile of the round-trip times, in microseconds. */
double latency_percentile(const struct latencies *latencies, double percent, double ticks_per_us);

/* pcap.c */

/* Writes the workload's frames to a capture file. */
int pcap_write(const struct workload *workload, const char *path, struct error *error);

/* port_io.c and socket_io.c */

struct load_results {
	uint64_t sent, right, wrong;
	usec_t elapsed;
	usec_t waiting; /* time with nothing to send or receive, when the server was the limit */
	struct latencies *latencies; /* NULL if latency is not measured */
	uint32_t received_at;	     /* latency_clock() when the current burst was received */
};

static inline void
results_add(struct load_results *results, enum answer_check check,
	    const struct load_request *request)
{
	results->right += check == ANSWER_RIGHT;
	results->wrong += check == ANSWER_WRONG;
	if (check == ANSWER_RIGHT && results->latencies != NULL) {
		results->latencies->buckets[RTE_MIN(results->received_at - request->sent_at,
						    LATENCY_BUCKETS - 1)]++;
		results->latencies->count++;
	}
}

struct load_io {
	/* Sends up to BURST consecutive requests, and returns how many were sent. */
	unsigned int (*send)(struct load_io *io, const struct workload *workload, size_t first,
			     unsigned int count);
	/* Receives up to BURST answers without waiting, checks them and counts them. */
	void (*receive)(struct load_io *io, struct workload *workload,
			struct load_results *results);
	void (*close)(struct load_io *io);
};

/*
 * These return NULL on failure. port_io_open() uses the EAL's only port, and sets
 * `addresses->client_mac` to the port's MAC.
 */
struct load_io *port_io_open(const struct device *device, struct load_addresses *addresses,
			     struct error *error);
struct load_io *socket_io_open(const struct load_addresses *addresses, struct error *error);

/* generator.c */

struct generator {
	struct load_io *io;
	unsigned int window; /* how many requests may be unanswered */
	uint32_t rate;	     /* requests a second, or 0 for as many as the window allows */
	bool once;	     /* stop at the end of the workload instead of starting over */
	size_t next;	     /* the position of the next request to send */
};

/* Sends for `duration`, then waits for the last answers. Pass `results` with counts of 0. */
void generator_run(struct generator *generator, struct workload *workload, usec_t duration,
		   struct load_results *results);

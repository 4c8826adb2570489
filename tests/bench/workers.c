/*
 * Measures the daemon's real workers, from Ethernet frame to Ethernet frame. Each worker has a
 * net_ring port, which receives whatever is sent on it. The worker's thread sends a burst of
 * requests, polls the worker once, and receives the answers.
 *
 * The cases alternate in short time slices, so that a slow period of the machine affects them all.
 */
#include <stdlib.h>

#include <rte_launch.h>

#include "base/memory.h"
#include "bench.h"
#include "dataplane/port_worker.h"

#define WARM_UP (20 * MILLISECOND)
#define SLICE (100 * MILLISECOND)
#define CHECK_EVERY 256 /* bursts */

/* Each case is one row of the results. If it has `fill`, that fills its tables from ipv4.conf. */
static const struct bench_case {
	const char *name;
	const char *file; /* the configuration, or NULL for the bare loop */
	enum workload_kind kind;
	void (*fill)(struct service *service, const struct config *source);
	bool two_workers, two_replicas; /* instead of one */
} cases[] = {
	{ .name = "bare", .kind = WORKLOAD_REFERRALS },
	{ .name = "ipv4", .file = "ipv4.conf", .kind = WORKLOAD_REFERRALS },
	{ .name = "limited", .file = "limited.conf", .kind = WORKLOAD_REFERRALS },
	{ .name = "holes", .file = "ipv4.conf", .kind = WORKLOAD_HOLES },
	{ .name = "cached_holes",
	  .file = "resolver.conf",
	  .kind = WORKLOAD_NEGATIVES,
	  .fill = tables_cache_holes },
	{ .name = "cached_acks",
	  .file = "resolver.conf",
	  .kind = WORKLOAD_FORWARDS,
	  .fill = tables_cache_acks },
	{ .name = "proxy",
	  .file = "server.conf",
	  .kind = WORKLOAD_MAPPINGS,
	  .fill = tables_register },
	{ .name = "ipv6", .file = "ipv6.conf", .kind = WORKLOAD_REFERRALS },
	{ .name = "instances", .file = "instances.conf", .kind = WORKLOAD_REFERRALS },
	{ .name = "per_core",
	  .file = "ipv4.conf",
	  .kind = WORKLOAD_REFERRALS,
	  .two_workers = true,
	  .two_replicas = true },
	{ .name = "per_socket",
	  .file = "ipv4.conf",
	  .kind = WORKLOAD_REFERRALS,
	  .two_workers = true },
};

/* The state of the thread that feeds one worker. */
struct feeder {
	_Alignas(RTE_CACHE_LINE_SIZE) const struct port *port;
	struct thread *thread;
	struct port_worker *workers[2]; /* by replica */
	struct port_worker *worker;	/* for this slice; NULL for the bare loop */
	const struct bare *bare;
	struct workload *workload;
	size_t next;
	double rate;
};

struct worker_bench {
	struct dataplane *dataplane;
	const struct config *ipv4;
	struct feeder feeders[2];
	struct service *services[RTE_DIM(cases)];
	struct workload workloads[RTE_DIM(cases)];
};

/* Sends the next burst of requests to the port, and prefetches the burst after it. */
static void
send_burst(struct feeder *feeder, struct rte_mbuf **frames)
{
	const struct workload *workload = feeder->workload;

	if (feeder->next + LOOKUP_BURST > workload->count)
		feeder->next = 0;
	for (unsigned int i = 0; i < LOOKUP_BURST; i++)
		bench_fill_mbuf(frames[i], workload_request(workload, feeder->next++));
	rte_eth_tx_burst(feeder->port->id, 0, frames, LOOKUP_BURST);
	for (size_t at = 0; at < LOOKUP_BURST * workload->stride; at += RTE_CACHE_LINE_SIZE)
		rte_prefetch0((const char *)workload_request(workload, feeder->next) + at);
}

/* Exits if any of the frames is not a right answer to a request of the last burst. */
static void
check_answers(const struct feeder *feeder, struct rte_mbuf **frames, unsigned int count)
{
	size_t first = feeder->next - LOOKUP_BURST;
	const struct load_request *unused;

	for (unsigned int i = 0; i < LOOKUP_BURST; i++)
		workload_request(feeder->workload, first + i)->outstanding = true;
	for (unsigned int i = 0; i < count; i++) {
		const uint8_t *frame = rte_pktmbuf_mtod(frames[i], const uint8_t *);

		if (feeder->worker != NULL
			    ? workload_check_frame(feeder->workload, frame, frames[i]->data_len,
						   &unused) != ANSWER_RIGHT
			    : !bare_check(workload_request(feeder->workload, first + i), frame))
			test_die("an answer is wrong");
	}
}

/* Feeds the worker for `duration`, and returns the answers per second. */
static double
feed_for(struct feeder *feeder, usec_t duration)
{
	struct rte_mbuf *frames[LOOKUP_BURST];
	usec_t start = clock_now(), now;
	unsigned int count = 0;
	uint64_t answers = 0;

	do {
		for (int burst = 0; burst < CHECK_EVERY; burst++) {
			/* A resolver punts a few requests, so replace the missing mbufs. */
			if (count < LOOKUP_BURST &&
			    rte_pktmbuf_alloc_bulk(feeder->port->pool, frames + count,
						   LOOKUP_BURST - count) != 0)
				test_die("the mbufs have leaked");
			send_burst(feeder, frames);
			if (feeder->worker != NULL)
				port_worker_poll(feeder->worker);
			else
				bare_poll(feeder->bare, feeder->port->id);
			count = rte_eth_rx_burst(feeder->port->id, 0, frames, LOOKUP_BURST);
			answers += count;
		}
		check_answers(feeder, frames, count);
	} while ((now = clock_now()) - start < duration);
	rte_pktmbuf_free_bulk(frames, count);
	return (double)answers * (double)SECOND / (double)(now - start);
}

static int
slice_main(void *argument)
{
	struct feeder *feeder = argument;

	feed_for(feeder, WARM_UP);
	feeder->rate = feed_for(feeder, SLICE);
	return 0;
}

static void
ignore(__rte_unused void *context, __rte_unused const struct datagram *datagram)
{
}

/* Runs one case for one slice, and returns the answers per second of all its workers. */
static double
run_slice(struct worker_bench *bench, size_t position)
{
	const struct bench_case *bench_case = &cases[position];
	unsigned int workers = bench_case->two_workers ? 2 : 1;
	double rate = 0;

	bench->dataplane->service = bench->services[position];
	for (unsigned int i = 0; i < workers; i++) {
		struct feeder *feeder = &bench->feeders[i];
		unsigned int replica = bench_case->two_replicas ? i : 0;

		feeder->worker = bench_case->file != NULL ? feeder->workers[replica] : NULL;
		feeder->workload = &bench->workloads[position];
		/* Keep the two threads half a workload apart. */
		if (i > 0)
			feeder->next = (bench->feeders[0].next + feeder->workload->count / 2) %
				       feeder->workload->count;
		rte_eal_remote_launch(slice_main, feeder, feeder->thread->id);
	}
	rte_eal_mp_wait_lcore();
	for (unsigned int i = 0; i < workers; i++)
		rate += bench->feeders[i].rate;
	/* No control core runs here, so discard what was punted to it. */
	while (msg_ring_drain(&bench->dataplane->punt_rings[PUNT_REQUESTS], MSG_RING_BURST, ignore,
			      NULL) > 0)
		;
	return rate;
}

static void
set_up(struct worker_bench *bench)
{
	bench->dataplane = bench_open(bench_config("dataplane.conf"));
	bench->ipv4 = bench_config("ipv4.conf");
	for (unsigned int i = 0; i < RTE_DIM(bench->feeders); i++) {
		struct feeder *feeder = &bench->feeders[i];

		feeder->port = &bench->dataplane->ports[i];
		feeder->thread = &bench->dataplane->threads[THREAD_FIRST_WORKER + i];
		for (unsigned int replica = 0; replica <= i; replica++) {
			feeder->thread->replica = replica;
			feeder->workers[replica] = port_worker_create(feeder->thread);
		}
	}
	/* Give both ports one MAC, so that they can use the same workload. */
	bench->dataplane->ports[1].mac = bench->dataplane->ports[0].mac;
}

static void
prepare_case(struct worker_bench *bench, size_t position)
{
	const struct bench_case *bench_case = &cases[position];
	struct replica_layout layout = { .count = bench_case->two_replicas ? 2 : 1,
					 .numa_nodes = { NUMA_ANY, NUMA_ANY } };
	const struct config *source = bench->ipv4;

	if (bench_case->file == NULL)
		bench->feeders[0].bare = bare_create(source);
	else
		bench->services[position] = bench_service(bench_case->file, &layout);
	if (bench_case->fill != NULL)
		bench_case->fill(bench->services[position], source);
	else if (bench_case->file != NULL)
		source = bench->services[position]->config;
	bench_workload(bench->dataplane, &bench->workloads[position], bench_case->kind, source,
		       2 * source->rules.count);
}

static bool
is_wanted(size_t position, const char *only)
{
	return only == NULL || strstr(only, cases[position].name) != NULL;
}

void
run_workers(unsigned int rounds, const char *only)
{
	static struct worker_bench bench;

	set_up(&bench);
	for (size_t i = 0; i < RTE_DIM(cases); i++)
		if (is_wanted(i, only))
			prepare_case(&bench, i);
	for (unsigned int round = 0; round < rounds; round++)
		for (size_t i = 0; i < RTE_DIM(cases); i++)
			if (is_wanted(i, only))
				printf("{\"row\": \"%s\", \"rate\": %.0f}\n", cases[i].name,
				       run_slice(&bench, i));
}

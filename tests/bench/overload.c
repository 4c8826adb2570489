/*
 * Measures a worker's rate of referrals with and without a flood mixed into its bursts. The worker
 * is fed as in workers.c. The daemon's real control core, signer and kernel thread run on the other
 * CPU.
 *
 * Time slices with and without the flood alternate. Each slice starts with empty punt rings and no
 * pending walks, so that the backlog of a flood does not slow the next measurement.
 */
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_launch.h>

#include "base/memory.h"
#include "bench.h"
#include "dataplane/port_worker.h"

#define WARM_UP (30 * MILLISECOND)
#define SLICE (100 * MILLISECOND)
#define LAST_FLOOD SECOND /* long enough to fill every ring and table */
#define CHECK_EVERY 256	  /* bursts */
#define REQUESTS 500000
#define IDLE_CONNECTIONS 512

/* The numbers of flood frames in a burst that are measured. */
static const unsigned int mixes[] = { 0, LOOKUP_BURST / 32, LOOKUP_BURST / 4 };

struct overload_bench {
	struct daemon daemon;
	struct port *port;
	struct thread *thread;
	struct port_worker *worker;
	struct workload normal, flood;
	size_t next_normal, next_flood;
	bool connects; /* the flood also opens TCP connections */

	/* The settings and the results of the current slice. */
	unsigned int mix;
	usec_t length;
	double answers, flooded, dropped; /* per second */
};

/* Copies the next `count` requests into mbufs, and prefetches as many for the next burst. */
static void
fill_frames(struct rte_mbuf **frames, unsigned int count, const struct workload *workload,
	    size_t *next)
{
	if (*next + count > workload->count)
		*next = 0;
	for (unsigned int i = 0; i < count; i++)
		bench_fill_mbuf(frames[i], workload_request(workload, (*next)++));
	for (size_t at = 0; at < count * workload->stride; at += RTE_CACHE_LINE_SIZE)
		rte_prefetch0((const char *)workload_request(workload, *next) + at);
}

/* Exits unless the frames hold a right answer to every normal request of the last burst. */
static void
check_answers(struct overload_bench *bench, struct rte_mbuf **frames, unsigned int count)
{
	unsigned int asked = LOOKUP_BURST - bench->mix, right = 0;
	const struct load_request *unused;

	for (unsigned int i = 1; i <= asked; i++)
		workload_request(&bench->normal, bench->next_normal - i)->outstanding = true;
	for (unsigned int i = 0; i < count; i++)
		right +=
			workload_check_frame(&bench->normal, rte_pktmbuf_mtod(frames[i], uint8_t *),
					     frames[i]->data_len, &unused) == ANSWER_RIGHT;
	if (right != asked)
		test_die("an answer is wrong or missing");
}

/* Feeds the worker until the time `end`, and returns the number of bursts. */
static uint64_t
feed_until(struct overload_bench *bench, usec_t end)
{
	struct rte_mbuf *frames[4 * LOOKUP_BURST]; /* with room for the other threads' frames */
	unsigned int normal = LOOKUP_BURST - bench->mix, count = 0;
	uint64_t bursts = 0;

	for (; clock_now() < end; bursts += CHECK_EVERY) {
		for (int burst = 0; burst < CHECK_EVERY; burst++) {
			if (count > LOOKUP_BURST)
				rte_pktmbuf_free_bulk(frames + LOOKUP_BURST, count - LOOKUP_BURST);
			else if (count < LOOKUP_BURST &&
				 rte_pktmbuf_alloc_bulk(bench->port->pool, frames + count,
							LOOKUP_BURST - count) != 0)
				test_die("the mbufs have leaked");
			fill_frames(frames, normal, &bench->normal, &bench->next_normal);
			fill_frames(frames + normal, bench->mix, &bench->flood, &bench->next_flood);
			rte_eth_tx_burst(bench->port->id, 0, frames, LOOKUP_BURST);
			port_worker_poll(bench->worker);
			rte_rcu_qsbr_quiescent(bench->daemon.dataplane->rcu, bench->thread->id);
			count = rte_eth_rx_burst(bench->port->id, 0, frames, RTE_DIM(frames));
		}
		check_answers(bench, frames, count);
	}
	rte_pktmbuf_free_bulk(frames, count);
	return bursts;
}

static uint64_t
count_answers(const struct counters *counters)
{
	return counters->values[COUNT_NODE_REFERRALS] + counters->values[COUNT_MS_REFERRALS];
}

static uint64_t
count_dropped(const struct counters *counters)
{
	const uint64_t *values = counters->values;

	return values[DROP_CONTROL_RING_FULL] + values[DROP_CONTROL_SHARE] +
	       values[DROP_KERNEL_RING_FULL] + values[DROP_KERNEL_SHARE] + values[DROP_SIGNER_BUSY];
}

/* Runs one slice on the worker's thread. */
static int
slice_main(void *argument)
{
	struct overload_bench *bench = argument;
	struct rte_rcu_qsbr *rcu = bench->daemon.dataplane->rcu;
	const struct counters *counters = &bench->thread->counters;
	struct counters before;
	uint64_t bursts;
	double seconds;
	usec_t start;

	rte_rcu_qsbr_thread_online(rcu, bench->thread->id);
	feed_until(bench, clock_now() + WARM_UP);
	before = *counters;
	start = clock_now();
	bursts = feed_until(bench, start + bench->length);
	seconds = (double)(clock_now() - start) / (double)SECOND;
	rte_rcu_qsbr_thread_offline(rcu, bench->thread->id);
	bench->answers = (double)(count_answers(counters) - count_answers(&before)) / seconds;
	bench->flooded = (double)(bursts * bench->mix) / seconds;
	bench->dropped = (double)(count_dropped(counters) - count_dropped(&before)) / seconds;
	return 0;
}

/*
 * Opens and closes idle TCP connections until the time `end`. They go over loopback, because the
 * flood's source addresses cannot complete a handshake.
 */
static void
connect_until(const struct overload_bench *bench, usec_t end)
{
	union socket_address address;
	socklen_t size = endpoint_to_socket(
		&(struct endpoint){ bench->normal.addresses.server, LISP_PORT }, &address);
	int fds[IDLE_CONNECTIONS];

	while (clock_now() < end) {
		for (size_t i = 0; i < RTE_DIM(fds); i++) {
			fds[i] = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
			if (fds[i] < 0 ||
			    (connect(fds[i], &address.any, size) < 0 && errno != EINPROGRESS))
				test_die("cannot connect: %s", strerror(errno));
		}
		for (size_t i = 0; i < RTE_DIM(fds); i++)
			close(fds[i]);
	}
}

/*
 * Ends the pending walks by switching the resolver off and on. They would take seconds to time out.
 */
static void
end_walks(void *argument)
{
	struct daemon *daemon = argument;
	struct resolver *resolver = daemon->service->resolver;
	struct config off = *daemon->service->config;

	off.resolver.enabled = false;
	for (int i = 0; i < 2; i++) {
		resolver_configure(resolver, i == 0 ? &off : daemon->service->config,
				   daemon->context);
		while (resolver->is_reloading)
			resolver_run_timers(resolver, daemon->context);
	}
}

static void
run_slice(struct overload_bench *bench, unsigned int mix, usec_t length)
{
	bench->mix = mix;
	bench->length = length;
	rte_eal_remote_launch(slice_main, bench, bench->thread->id);
	if (bench->connects && mix > 0)
		connect_until(bench, clock_now() + WARM_UP + length);
	bench_wait_for_worker();
	while (!punt_rings_empty(bench->daemon.dataplane, PUNT_ANSWERS, PUNT_CLASS_COUNT))
		usleep(MILLISECOND);
	mailbox_call(&bench->daemon.control, end_walks, &bench->daemon);
}

/* Returns the peak size of the resident set in bytes, and resets the kernel's record of it. */
static long
take_peak_memory(void)
{
	FILE *status = fopen("/proc/self/status", "re"),
	     *reset = fopen("/proc/self/clear_refs", "we");
	char line[256] = "";

	if (status == NULL || reset == NULL)
		test_die("cannot follow the resident set: %s", strerror(errno));
	while (strncmp(line, "VmHWM:", strlen("VmHWM:")) != 0)
		if (fgets(line, sizeof(line), status) == NULL)
			test_die("the kernel keeps no peak of the resident set");
	fputs("5", reset);
	fclose(reset);
	fclose(status);
	return strtol(line + strlen("VmHWM:"), NULL, 10) << 10;
}

void
run_overload(const char *flood, unsigned int rounds)
{
	static struct overload_bench bench = { .daemon = { .control = MAILBOX_CLOSED,
							   .signer = MAILBOX_CLOSED } };
	struct config *config = bench_config("overload.conf");
	struct dataplane *dataplane = bench.daemon.dataplane = bench_open(config);
	long peak_without_flood;

	log_set_level(LOG_LEVEL_ERROR);
	bench.port = &dataplane->ports[0];
	bench.thread = &dataplane->threads[THREAD_FIRST_WORKER];
	bench.worker = port_worker_create(bench.thread);
	bench.connects = strcmp(flood, "connections") == 0;
	bench_workload(dataplane, &bench.normal, WORKLOAD_REFERRALS, bench_config("ipv4.conf"),
		       REQUESTS);
	flood_build(&bench.flood, flood, &bench.normal.addresses, config);
	bench_start_threads(&bench.daemon, config);
	malloc_trim(0);
	take_peak_memory();
	run_slice(&bench, 0, SLICE);
	peak_without_flood = take_peak_memory();

	for (unsigned int round = 0; round < rounds; round++) {
		for (size_t i = 0; i < RTE_DIM(mixes); i++) {
			run_slice(&bench, mixes[i], SLICE);
			printf("{\"mix\": %u, \"answers\": %.0f, \"flooded\": %.0f, \"shed\": "
			       "%.0f}\n",
			       mixes[i], bench.answers, bench.flooded, bench.dropped);
		}
	}
	run_slice(&bench, mixes[RTE_DIM(mixes) - 1], LAST_FLOOD);
	printf("{\"growth\": %ld}\n", take_peak_memory() - peak_without_flood);
	dataplane_stop(dataplane);
}

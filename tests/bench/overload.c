/*
 * A worker's rate of referrals with a flood mixed into its bursts, and without. The worker is
 * driven as in workers.c. The daemon's own control core, signer and bridge run on the other CPU.
 * Slices take turns, and each starts with the slow path at rest, or a backlog would slow the
 * baseline too.
 */
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_launch.h>

#include "base/memory.h"
#include "bench.h"
#include "daemon/daemon.h"
#include "dataplane/port_worker.h"

#define WARM_UP (30 * MILLISECOND)
#define SLICE (100 * MILLISECOND)
#define LAST_FLOOD SECOND /* long enough to fill whatever can be filled */
#define CHECK_EVERY 256	  /* bursts */
#define REQUESTS 500000
#define IDLE_CONNECTIONS 512

/* How many frames of each burst are the flood's. */
static const unsigned int mixes[] = { 0, LOOKUP_BURST / 32, LOOKUP_BURST / 4 };

struct siege {
	struct daemon daemon;
	struct port *port;
	struct thread *thread;
	struct port_worker *worker;
	struct workload honest, flood;
	size_t next_honest, next_flood;
	bool connects;

	/* Of the current slice. */
	unsigned int mix;
	usec_t length;
	double answers, flooded, shed; /* a second */
};

static void
load(struct rte_mbuf **frames, unsigned int count, const struct workload *workload, size_t *next)
{
	if (*next + count > workload->count)
		*next = 0;
	for (unsigned int i = 0; i < count; i++)
		bench_load(frames[i], workload_request(workload, (*next)++));
	for (size_t at = 0; at < count * workload->stride; at += RTE_CACHE_LINE_SIZE)
		rte_prefetch0((const char *)workload_request(workload, *next) + at);
}

/* Every honest request of the last burst must have its answer among the frames. */
static void
check(struct siege *siege, struct rte_mbuf **frames, unsigned int count)
{
	unsigned int asked = LOOKUP_BURST - siege->mix, right = 0;
	const struct load_request *unused;

	for (unsigned int i = 1; i <= asked; i++)
		workload_request(&siege->honest, siege->next_honest - i)->outstanding = true;
	for (unsigned int i = 0; i < count; i++)
		right +=
			workload_check_frame(&siege->honest, rte_pktmbuf_mtod(frames[i], uint8_t *),
					     frames[i]->data_len, &unused) == VERDICT_RIGHT;
	if (right != asked)
		bench_die("an answer is wrong or missing");
}

/* Returns the number of bursts. */
static uint64_t
drive_until(struct siege *siege, usec_t end)
{
	struct rte_mbuf *frames[4 * LOOKUP_BURST]; /* what the other threads send comes out too */
	unsigned int honest = LOOKUP_BURST - siege->mix, count = 0;
	uint64_t bursts = 0;

	for (; clock_now() < end; bursts += CHECK_EVERY) {
		for (int burst = 0; burst < CHECK_EVERY; burst++) {
			if (count > LOOKUP_BURST)
				rte_pktmbuf_free_bulk(frames + LOOKUP_BURST, count - LOOKUP_BURST);
			else if (count < LOOKUP_BURST &&
				 rte_pktmbuf_alloc_bulk(siege->port->pool, frames + count,
							LOOKUP_BURST - count) != 0)
				bench_die("the mbufs have leaked");
			load(frames, honest, &siege->honest, &siege->next_honest);
			load(frames + honest, siege->mix, &siege->flood, &siege->next_flood);
			rte_eth_tx_burst(siege->port->id, 0, frames, LOOKUP_BURST);
			port_worker_poll(siege->worker);
			rte_rcu_qsbr_quiescent(siege->daemon.dataplane->rcu, siege->thread->id);
			count = rte_eth_rx_burst(siege->port->id, 0, frames, RTE_DIM(frames));
		}
		check(siege, frames, count);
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
count_shed(const struct counters *counters)
{
	const uint64_t *values = counters->values;

	return values[DROP_CONTROL_RING_FULL] + values[DROP_CONTROL_SHARE] +
	       values[DROP_KERNEL_RING_FULL] + values[DROP_KERNEL_SHARE] + values[DROP_SIGNER_BUSY];
}

static int
drive(void *argument)
{
	struct siege *siege = argument;
	struct rte_rcu_qsbr *rcu = siege->daemon.dataplane->rcu;
	const struct counters *counters = &siege->thread->counters;
	struct counters before;
	uint64_t bursts;
	double seconds;
	usec_t start;

	rte_rcu_qsbr_thread_online(rcu, siege->thread->id);
	drive_until(siege, clock_now() + WARM_UP);
	before = *counters;
	start = clock_now();
	bursts = drive_until(siege, start + siege->length);
	seconds = (double)(clock_now() - start) / (double)SECOND;
	rte_rcu_qsbr_thread_offline(rcu, siege->thread->id);
	siege->answers = (double)(count_answers(counters) - count_answers(&before)) / seconds;
	siege->flooded = (double)(bursts * siege->mix) / seconds;
	siege->shed = (double)(count_shed(counters) - count_shed(&before)) / seconds;
	return 0;
}

/* A made-up sender completes no handshake, so these come by loopback, and send nothing. */
static void
connect_until(const struct siege *siege, usec_t end)
{
	union socket_address address;
	socklen_t size = endpoint_to_socket(
		&(struct endpoint){ siege->honest.ends.server, LISP_PORT }, &address);
	int fds[IDLE_CONNECTIONS];

	while (clock_now() < end) {
		for (size_t i = 0; i < RTE_DIM(fds); i++) {
			fds[i] = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
			if (fds[i] < 0 ||
			    (connect(fds[i], &address.any, size) < 0 && errno != EINPROGRESS))
				bench_die("cannot connect: %s", strerror(errno));
		}
		for (size_t i = 0; i < RTE_DIM(fds); i++)
			close(fds[i]);
	}
}

/* Turning the resolver off ends its walks, which would otherwise take seconds to time out. */
static void
end_walks(void *argument)
{
	struct daemon *daemon = argument;
	struct config off = *daemon->service->config;

	off.resolver.enabled = false;
	resolver_configure(daemon->service->resolver, &off, daemon->context);
	resolver_configure(daemon->service->resolver, daemon->service->config, daemon->context);
}

static void
run_slice(struct siege *siege, unsigned int mix, usec_t length)
{
	siege->mix = mix;
	siege->length = length;
	rte_eal_remote_launch(drive, siege, siege->thread->id);
	if (siege->connects && mix > 0)
		connect_until(siege, clock_now() + WARM_UP + length);
	/* rte_eal_wait_lcore() would spin, on the CPU of the slow path. */
	while (rte_eal_get_lcore_state(siege->thread->id) == RUNNING)
		usleep(10 * MILLISECOND);
	while (!punt_rings_empty(siege->daemon.dataplane, PUNT_ANSWERS, PUNT_CLASS_COUNT))
		usleep(MILLISECOND);
	mailbox_call(&siege->daemon.control, end_walks, &siege->daemon);
}

/* As the daemon does, but for the worker. */
static void
start_threads(struct daemon *daemon, struct config *config)
{
	struct dataplane *dataplane = daemon->dataplane;
	struct error error;
	struct service *service = service_build(config, NULL, &dataplane->layout, &error);

	mailbox_open(&daemon->control, &dataplane->threads[THREAD_CONTROL].doorbell);
	rte_eal_remote_launch(control_main, daemon, THREAD_CONTROL);
	signer_thread_start(daemon);
	if (service == NULL || control_install(daemon, service, &error) < 0)
		bench_die("%s", error.text);
	signer_thread_install(daemon, service);
	rte_eal_remote_launch(kernel_thread_main, &dataplane->threads[THREAD_KERNEL],
			      THREAD_KERNEL);
	while (service->signer->progress.referrals_done < service->signer->progress.referrals)
		usleep(MILLISECOND);
}

/* Starts the kernel's record of the peak afresh, and returns the old one in bytes. */
static long
take_peak_memory(void)
{
	FILE *status = fopen("/proc/self/status", "re"),
	     *reset = fopen("/proc/self/clear_refs", "we");
	char line[256] = "";

	if (status == NULL || reset == NULL)
		bench_die("cannot follow the resident set: %s", strerror(errno));
	while (strncmp(line, "VmHWM:", strlen("VmHWM:")) != 0)
		if (fgets(line, sizeof(line), status) == NULL)
			bench_die("the kernel keeps no peak of the resident set");
	fputs("5", reset);
	fclose(reset);
	fclose(status);
	return strtol(line + strlen("VmHWM:"), NULL, 10) << 10;
}

void
run_overload(const char *flood, unsigned int rounds)
{
	static struct siege siege = { .daemon = { .control = MAILBOX_CLOSED,
						  .signer = MAILBOX_CLOSED } };
	struct config *config = bench_config("overload.conf");
	struct dataplane *dataplane = siege.daemon.dataplane = bench_open(config);
	long at_rest;

	log_set_level(LOG_LEVEL_ERROR);
	siege.port = &dataplane->ports[0];
	siege.thread = &dataplane->threads[THREAD_FIRST_WORKER];
	siege.worker = port_worker_create(siege.thread);
	siege.connects = strcmp(flood, "connections") == 0;
	bench_workload(dataplane, &siege.honest, WORKLOAD_REFERRALS, bench_config("ipv4.conf"),
		       REQUESTS);
	flood_build(&siege.flood, flood, &siege.honest.ends, config);
	start_threads(&siege.daemon, config);
	malloc_trim(0);
	take_peak_memory();
	run_slice(&siege, 0, SLICE);
	at_rest = take_peak_memory();

	for (unsigned int round = 0; round < rounds; round++) {
		for (size_t i = 0; i < RTE_DIM(mixes); i++) {
			run_slice(&siege, mixes[i], SLICE);
			printf("{\"mix\": %u, \"answers\": %.0f, \"flooded\": %.0f, \"shed\": "
			       "%.0f}\n",
			       mixes[i], siege.answers, siege.flooded, siege.shed);
		}
	}
	run_slice(&siege, mixes[RTE_DIM(mixes) - 1], LAST_FLOOD);
	printf("{\"growth\": %ld}\n", take_peak_memory() - at_rest);
	dataplane_stop(dataplane);
}

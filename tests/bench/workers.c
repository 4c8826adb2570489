/*
 * The daemon's own workers, from Ethernet frame to Ethernet frame. Each has a net_ring port, which
 * receives what is sent on it: its thread puts in a burst, polls once, and takes the answers out.
 * The rows take turns in short slices, so that a slow spell of the machine falls on them all.
 */
#include <stdlib.h>

#include <rte_launch.h>

#include "base/memory.h"
#include "bench.h"
#include "dataplane/port_worker.h"

#define WARM_UP (20 * MILLISECOND)
#define SLICE (100 * MILLISECOND)
#define CHECK_EVERY 256 /* bursts */

static const struct row {
	const char *name, *file;
	enum workload_kind kind;
	void (*fill)(struct service *service, const struct config *source);
	unsigned int workers, replicas;
} rows[] = {
	{ "bare", NULL, WORKLOAD_REFERRALS, NULL, 1, 1 },
	{ "ipv4", "ipv4.conf", WORKLOAD_REFERRALS, NULL, 1, 1 },
	{ "limited", "limited.conf", WORKLOAD_REFERRALS, NULL, 1, 1 },
	{ "holes", "ipv4.conf", WORKLOAD_HOLES, NULL, 1, 1 },
	{ "cached_holes", "resolver.conf", WORKLOAD_NEGATIVES, tables_cache_holes, 1, 1 },
	{ "cached_acks", "resolver.conf", WORKLOAD_FORWARDS, tables_cache_acks, 1, 1 },
	{ "proxy", "server.conf", WORKLOAD_MAPPINGS, tables_register, 1, 1 },
	{ "ipv6", "ipv6.conf", WORKLOAD_REFERRALS, NULL, 1, 1 },
	{ "instances", "instances.conf", WORKLOAD_REFERRALS, NULL, 1, 1 },
	{ "per_core", "ipv4.conf", WORKLOAD_REFERRALS, NULL, 2, 2 },
	{ "per_socket", "ipv4.conf", WORKLOAD_REFERRALS, NULL, 2, 1 },
};

/* What one worker's thread does in a slice. */
struct driver {
	_Alignas(RTE_CACHE_LINE_SIZE) const struct port *port;
	struct thread *thread;
	struct port_worker *workers[2]; /* by replica */
	struct port_worker *worker;	/* or NULL for the bare loop */
	const struct bare *bare;
	struct workload *workload;
	size_t next;
	double rate;
};

struct stand {
	struct dataplane *dataplane;
	const struct config *ipv4;
	struct driver drivers[2];
	struct service *services[RTE_DIM(rows)];
	struct workload workloads[RTE_DIM(rows)];
};

static void
supply(struct driver *driver, struct rte_mbuf **frames)
{
	const struct workload *workload = driver->workload;

	if (driver->next + LOOKUP_BURST > workload->count)
		driver->next = 0;
	for (unsigned int i = 0; i < LOOKUP_BURST; i++)
		bench_load(frames[i], workload_request(workload, driver->next++));
	rte_eth_tx_burst(driver->port->id, 0, frames, LOOKUP_BURST);
	for (size_t at = 0; at < LOOKUP_BURST * workload->stride; at += RTE_CACHE_LINE_SIZE)
		rte_prefetch0((const char *)workload_request(workload, driver->next) + at);
}

static void
check(const struct driver *driver, struct rte_mbuf **frames, unsigned int count)
{
	size_t first = driver->next - LOOKUP_BURST;
	const struct load_request *unused;

	for (unsigned int i = 0; i < LOOKUP_BURST; i++)
		workload_request(driver->workload, first + i)->outstanding = true;
	for (unsigned int i = 0; i < count; i++) {
		const uint8_t *frame = rte_pktmbuf_mtod(frames[i], const uint8_t *);

		if (driver->worker != NULL
			    ? workload_check_frame(driver->workload, frame, frames[i]->data_len,
						   &unused) != VERDICT_RIGHT
			    : !bare_check(workload_request(driver->workload, first + i), frame))
			bench_die("an answer is wrong");
	}
}

/* Returns answers a second. */
static double
drive_for(struct driver *driver, usec_t duration)
{
	struct rte_mbuf *frames[LOOKUP_BURST];
	usec_t start = clock_now(), now;
	unsigned int count = 0;
	uint64_t answers = 0;

	do {
		for (int burst = 0; burst < CHECK_EVERY; burst++) {
			/* A resolver keeps the odd request for the control core. */
			if (count < LOOKUP_BURST &&
			    rte_pktmbuf_alloc_bulk(driver->port->pool, frames + count,
						   LOOKUP_BURST - count) != 0)
				bench_die("the mbufs have leaked");
			supply(driver, frames);
			if (driver->worker != NULL)
				port_worker_poll(driver->worker);
			else
				bare_poll(driver->bare, driver->port->id);
			count = rte_eth_rx_burst(driver->port->id, 0, frames, LOOKUP_BURST);
			answers += count;
		}
		check(driver, frames, count);
	} while ((now = clock_now()) - start < duration);
	rte_pktmbuf_free_bulk(frames, count);
	return (double)answers * (double)SECOND / (double)(now - start);
}

static int
drive(void *argument)
{
	struct driver *driver = argument;

	drive_for(driver, WARM_UP);
	driver->rate = drive_for(driver, SLICE);
	return 0;
}

static void
ignore(__rte_unused void *context, __rte_unused const struct datagram *datagram)
{
}

static double
run_slice(struct stand *stand, size_t position)
{
	const struct row *row = &rows[position];
	double rate = 0;

	stand->dataplane->service = stand->services[position];
	for (unsigned int i = 0; i < row->workers; i++) {
		struct driver *driver = &stand->drivers[i];

		driver->worker = row->file != NULL ? driver->workers[i % row->replicas] : NULL;
		driver->workload = &stand->workloads[position];
		if (i > 0)
			driver->next = (stand->drivers[0].next + driver->workload->count / 2) %
				       driver->workload->count;
		rte_eal_remote_launch(drive, driver, driver->thread->id);
	}
	rte_eal_mp_wait_lcore();
	for (unsigned int i = 0; i < row->workers; i++)
		rate += stand->drivers[i].rate;
	while (msg_ring_drain(&stand->dataplane->punt_rings[PUNT_REQUESTS], MSG_RING_BURST, ignore,
			      NULL) > 0)
		;
	return rate;
}

static void
open_stand(struct stand *stand)
{
	stand->dataplane = bench_open(bench_config("stand.conf"));
	stand->ipv4 = bench_config("ipv4.conf");
	for (unsigned int i = 0; i < RTE_DIM(stand->drivers); i++) {
		struct driver *driver = &stand->drivers[i];

		driver->port = &stand->dataplane->ports[i];
		driver->thread = &stand->dataplane->threads[THREAD_FIRST_WORKER + i];
		for (unsigned int replica = 0; replica <= i; replica++) {
			driver->thread->replica = replica;
			driver->workers[replica] = port_worker_create(driver->thread);
		}
	}
	/* So that one workload suits both. */
	stand->dataplane->ports[1].mac = stand->dataplane->ports[0].mac;
}

static void
prepare_row(struct stand *stand, size_t position)
{
	const struct row *row = &rows[position];
	struct replica_layout layout = { .count = row->replicas,
					 .numa_nodes = { NUMA_ANY, NUMA_ANY } };
	const struct config *source = stand->ipv4;

	if (row->file == NULL)
		stand->drivers[0].bare = bare_create(source);
	else
		stand->services[position] = bench_service(row->file, &layout);
	if (row->fill != NULL)
		row->fill(stand->services[position], source);
	else if (row->file != NULL)
		source = stand->services[position]->config;
	bench_workload(stand->dataplane, &stand->workloads[position], row->kind, source,
		       2 * source->rules.count);
}

static bool
is_wanted(size_t position, const char *only)
{
	return only == NULL || strstr(only, rows[position].name) != NULL;
}

void
run_workers(unsigned int rounds, const char *only)
{
	static struct stand stand;

	open_stand(&stand);
	for (size_t i = 0; i < RTE_DIM(rows); i++)
		if (is_wanted(i, only))
			prepare_row(&stand, i);
	for (unsigned int round = 0; round < rounds; round++)
		for (size_t i = 0; i < RTE_DIM(rows); i++)
			if (is_wanted(i, only))
				printf("{\"row\": \"%s\", \"rate\": %.0f}\n", rows[i].name,
				       run_slice(&stand, i));
}

/*
 * The parts of `make bench` that are in C. The Python code in scripts/bench writes their
 * configuration files, runs them and reads the JSON that they print.
 */
#pragma once

#include "daemon/daemon.h"
#include "support/die.h"
#include "workload/workload.h"

/* These load a configuration file from the working directory, and exit on failure. */
struct config *bench_config(const char *name);
struct service *bench_service(const char *name, const struct replica_layout *layout);

/* setup.c */

/* Starts the EAL and opens the ports. No thread is launched. */
struct dataplane *bench_open(const struct config *config);

/* Starts the daemon's threads except the worker, and waits until the referrals are signed. */
void bench_start_threads(struct daemon *daemon, struct config *config);

/* Waits for the function that has been launched on the first worker's lcore. */
void bench_wait_for_worker(void);

/* Builds a workload that is addressed to the first port and asks about the prefixes of `source`. */
void bench_workload(const struct dataplane *dataplane, struct workload *workload,
		    enum workload_kind kind, const struct config *source, size_t count);

/* Copies a request's frame into an mbuf. */
static inline void
bench_fill_mbuf(struct rte_mbuf *frame, const struct load_request *request)
{
	frame->data_off = RTE_PKTMBUF_HEADROOM;
	frame->pkt_len = frame->data_len = request->size;
	rte_memcpy(rte_pktmbuf_mtod(frame, void *), request->frame, request->size);
}

/* floods.c: builds the flood with this name, addressed to the server in `addresses`. */

void flood_build(struct workload *flood, const char *name, const struct load_addresses *addresses,
		 const struct config *config);

/* tables.c: these fill a service's tables from the delegations or the holes of `source`. */

void tables_register(struct service *service, const struct config *source);
void tables_cache_acks(struct service *service, const struct config *source);
void tables_cache_holes(struct service *service, const struct config *source);

/* bare.c */

struct bare;

struct bare *bare_create(const struct config *config);
void bare_poll(const struct bare *bare, uint16_t port);

/* Returns whether bare_poll() has put the record for the request's EID into `frame`. */
bool bare_check(const struct load_request *request, const uint8_t *frame);

/* The subcommands. Each has a file of its own. */

void run_workers(unsigned int rounds, const char *only);
void run_overload(const char *flood, unsigned int rounds);
void run_spikes(const char *target, unsigned int rounds);
void run_validation(usec_t duration);
void run_echo(const char *address);

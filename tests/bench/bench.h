/* The parts of `make bench` that are in C. scripts/bench.py writes their files and reads their
 * JSON. */
#pragma once

#include "dataplane/dataplane.h"
#include "workload/workload.h"

_Noreturn void bench_die(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A file of the working folder. */
struct config *bench_config(const char *name);
struct service *bench_service(const char *name, const struct replica_layout *layout);

/* stand.c */

/* Starts the EAL and opens the ports. No thread is launched. */
struct dataplane *bench_open(const struct config *config);

/* Requests to the first port, about the prefixes of `source`. */
void bench_workload(const struct dataplane *dataplane, struct workload *workload,
		    enum workload_kind kind, const struct config *source, size_t count);

static inline void
bench_load(struct rte_mbuf *frame, const struct load_request *load_request)
{
	frame->data_off = RTE_PKTMBUF_HEADROOM;
	frame->pkt_len = frame->data_len = load_request->size;
	rte_memcpy(rte_pktmbuf_mtod(frame, void *), load_request->frame, load_request->size);
}

/* floods.c: the frames of the flood with that name, for the daemon at the far end of `ends`. */

void flood_build(struct workload *flood, const char *name, const struct ends *ends,
		 const struct config *config);

/* tables.c: gives a service what it would have learned, from the delegations of `source`. */

void tables_register(struct service *service, const struct config *source);
void tables_cache_acks(struct service *service, const struct config *source);
void tables_cache_holes(struct service *service, const struct config *source);

/* bare.c: the baseline. An rte_fib bulk lookup and a 64-byte copy, and nothing else. */

struct bare;

struct bare *bare_create(const struct config *config);
void bare_poll(const struct bare *bare, uint16_t port);

/* Whether the loop has put the record of the EID's delegation into a frame. */
bool bare_check(const struct load_request *load_request, const uint8_t *frame);

/* The programs. */

void run_workers(unsigned int rounds, const char *only);
void run_overload(const char *flood, unsigned int rounds);
void run_validation(usec_t duration);
void run_echo(const char *address);

/* The parts of `make bench` that are in C. scripts/bench.py writes their files and reads their
 * JSON. */
#pragma once

#include "dataplane/dataplane.h"
#include "workload/workload.h"

_Noreturn void bench_die(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A file of the working folder. */
struct config *bench_config(const char *name);
struct service *bench_service(const char *name, const struct placement *placement);

/* tables.c: gives a service what it would have learned, from the delegations of `source`. */

void tables_register(struct service *service, const struct config *source);
void tables_cache_acks(struct service *service, const struct config *source);
void tables_cache_holes(struct service *service, const struct config *source);

/* bare.c: the baseline. An rte_fib bulk lookup and a 64-byte copy, and nothing else. */

struct bare;

struct bare *bare_create(const struct config *config);
void bare_poll(const struct bare *bare, uint16_t port);

/* Whether the loop has put the record of the EID's delegation into a frame. */
bool bare_check(const struct probe *probe, const uint8_t *frame);

/* The programs. */

void run_workers(unsigned int rounds, const char *only);
void run_validation(usec_t duration);
void run_echo(const char *address);

/*
 * Helpers for all CUnit suites, to be called from the main thread. Each file test_NAME.c defines
 * one suite, `NAME_suite`.
 */
#pragma once

#include <stdint.h>

#include <CUnit/CUnit.h>

#include "service/responder.h"
#include "support/die.h"

#define UNIT_EPOCH 1800000000 /* the Unix time at which fake clocks start */

struct suite {
	const char *name;
	const CU_TestInfo *tests; /* ends with CU_TEST_INFO_NULL */
};

/* clang-format off */
#define TEST(function) { #function, function }
/* clang-format on */

/* Asserts a condition, and returns it. A failure is reported with the printf-style message. */
#define CHECK(condition, ...) unit_check(condition, __FILE__, __LINE__, __VA_ARGS__)
#define CHECK_TEXT(actual, expected) unit_check_text(actual, expected, __FILE__, __LINE__)

bool unit_check(bool condition, const char *file, unsigned int line, const char *format, ...)
	__attribute__((format(printf, 4, 5)));
bool unit_check_text(const char *actual, const char *expected, const char *file, unsigned int line);

/* Starts the EAL without huge pages or devices. The resolver's hash tables need DPDK's heap. */
void unit_start_eal(char *program);

/* These return pseudo-random numbers that repeat in every run. `state` may start at any value. */
uint64_t random_next(uint64_t *state);
uint32_t random_below(uint64_t *state, uint32_t bound);

/* Returns an environment variable's number, which must be at least 1, or else `fallback`. */
uint32_t number_from_env(const char *name, uint32_t fallback);

/* These parse text, and end the run if it is not valid. */
struct xeid xeid_of(const char *text);
struct ip_addr ip_of(const char *text);

/*
 * Writes a file in the run's scratch directory. Returns its path, which the next call overwrites.
 */
const char *scratch_file(const char *name, const char *text);

/* Writes `text` to the scratch file ddtd.conf, and loads it as a configuration. */
struct config *config_of(const char *text, struct error *error);

/* Activates a service, and does all the batches of work that the reload needs. */
void activate_fully(struct service *service, const struct context *context);

/*
 * Builds and activates a service for one thread. The service replaces and frees any `running` one.
 */
struct service *service_of(const char *text, struct service *running,
			   const struct context *context);

/* Handles a punted message as the control core or the signer would. */
void handle_punted(struct responder *responder, enum punt_class punt_class,
		   const struct datagram *datagram);

/* What the CUnit suites share. Each file test_NAME.c defines one suite, `NAME_suite`. */
#pragma once

#include <stdint.h>

#include <CUnit/CUnit.h>

#include "service/responder.h"

#define UNIT_EPOCH 1800000000 /* the Unix time at which fake clocks start */

struct suite {
	const char *name;
	const CU_TestInfo *tests; /* ends with CU_TEST_INFO_NULL */
};

/* clang-format off */
#define TEST(function) { #function, function }
/* clang-format on */

/* An assertion that says, when it fails, what it was looking at. Returns the condition. */
#define CHECK(condition, ...) unit_check(condition, __FILE__, __LINE__, __VA_ARGS__)
#define CHECK_TEXT(actual, expected) unit_check_text(actual, expected, __FILE__, __LINE__)

bool unit_check(bool condition, const char *file, unsigned int line, const char *format, ...)
	__attribute__((format(printf, 4, 5)));
bool unit_check_text(const char *actual, const char *expected, const char *file, unsigned int line);

/* Ends the whole run: for a test's own set-up going wrong. */
_Noreturn void unit_die(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The resolver's hash tables need DPDK's heap. */
void unit_start_eal(char *program);

/* Seeded, so that a failure repeats. Any seed will do as the first state. */
uint64_t random_next(uint64_t *state);
uint32_t random_below(uint64_t *state, uint32_t bound);

/* These take text that is known to be valid. */
struct xeid xeid_of(const char *text);
struct ip_addr ip_of(const char *text);

/* Writes a file in the run's scratch folder, and returns its path, good until the next call. */
const char *scratch_file(const char *name, const char *text);

/* Loads a configuration from text, as the file ddtd.conf in that folder. */
struct config *config_of(const char *text, struct error *error);

/* Builds and activates a service for one thread. It replaces and frees `running`, if any. */
struct service *service_of(const char *text, struct service *running,
			   const struct context *context);

/* Does with a message what the thread at the end of its lane would. */
void handle_punted(struct responder *responder, enum punt_class punt_class,
		   const struct datagram *datagram);

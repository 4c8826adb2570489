/*
 * Runs the protocol logic of ddtd and ddtetr without I/O, with new state for each input. Every
 * message that either sends must parse, and must go from one of its own addresses to a unicast
 * address.
 */
#pragma once

#include "fuzz.h"
#include "support/etr_fixture.h"

#define FUZZ_SERVER "192.0.2.1"
#define FUZZ_AWAITED 4

/* The configurations of ddtd. Each has all three roles, except VARIANT_NODE. */
enum variant {
	VARIANT_PLAIN,
	VARIANT_SECURE, /* signs and validates */
	VARIANT_STRICT, /* caches mappings, and has tight limits and stricter sites */
	VARIANT_NODE,
	VARIANT_COUNT,
};

struct fuzz_fixture {
	struct daemon_fixture *fixture; /* the ETR uses its clock and outbox too */
	struct etr *etr;		/* NULL until fuzz_fixture_etr() */

	/* The latest messages sent that can be answered, newest first. */
	struct awaited {
		struct ip_addr destination;
		uint64_t nonce;
	} awaited[FUZZ_AWAITED];
};

extern struct fuzz_fixture fuzz_fixture;

/* Starts or reloads ddtd. `variant` is taken modulo VARIANT_COUNT, so any number is valid. */
void fuzz_fixture_configure(unsigned int variant);

/* Gives ddtd registrations and cache entries of each kind. */
void fuzz_fixture_populate(void);

/* Returns the ETR. The first call for an input creates it, and lets it send its first registers. */
struct etr *fuzz_fixture_etr(void);

/* Advances the clock by 2^(number % 28) milliseconds, which is at most 37 hours. */
void fuzz_fixture_wait(uint8_t number);

/* Requires that every pending walk ends, and then frees ddtd's service and the ETR. */
void fuzz_fixture_end(void);

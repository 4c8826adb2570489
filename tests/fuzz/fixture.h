/*
 * A ddtd in all its roles and a ddtetr, with no I/O, made anew for each input. Every message that
 * either sends must parse, and go from its own address to a unicast one.
 */
#pragma once

#include "fuzz.h"
#include "support/etr_fixture.h"

#define FUZZ_SERVER "192.0.2.1"
#define FUZZ_AWAITED 4

/* Each has all the roles, but for the last. */
enum variant {
	VARIANT_PLAIN,
	VARIANT_SECURE, /* it signs and validates */
	VARIANT_STRICT, /* it caches mappings, and has tight limits and other sites */
	VARIANT_NODE,
	VARIANT_COUNT,
};

struct fuzz_fixture {
	struct daemon_fixture *fixture; /* its clock and its outbox serve the ETR too */
	struct etr *etr;		/* NULL until fuzz_fixture_etr() */

	/* The latest messages that may be answered, the last one first. */
	struct awaited {
		struct ip_addr peer;
		uint64_t nonce;
	} awaited[FUZZ_AWAITED];
};

extern struct fuzz_fixture fuzz_fixture;

/* Starts ddtd, or reloads it. Any number stands for some variant. */
void fuzz_fixture_configure(unsigned int variant);

/* Gives ddtd registrations and cache entries of each kind. */
void fuzz_fixture_populate(void);

/* The ETR, which has sent its first registers. */
struct etr *fuzz_fixture_etr(void);

/* Moves the clock on, by more for a higher number: from a millisecond to two days. */
void fuzz_fixture_wait(uint8_t number);

/* Requires that no lookup is pending for ever, and frees both. */
void fuzz_fixture_end(void);

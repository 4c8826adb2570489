/* Random prefixes, and the naive definitions that the clever structures are tested against. */
#pragma once

#include "support/unit.h"

/* A few addresses that random prefixes cluster around, so that they nest and nearly collide. */
struct universe {
	uint64_t random;
	unsigned int count;
	struct xeid anchors[8];
};

struct universe universe_of(uint64_t seed);
struct xeid random_eid(struct universe *universe);

/* An address prefix of any length, or now and then a range of instances. */
struct xeid random_prefix(struct universe *universe);

/* xeid_covers(), a bit at a time. */
bool naive_covers(const struct xeid *outer, const struct xeid *inner);

/* The index of the longest prefix that covers `key`, or -1. */
int naive_longest(const struct xeid *prefixes, size_t count, const struct xeid *key);

/* The fewest bits, from `least`, of a prefix around `eid` that has none of `prefixes` strictly in
 * it. */
unsigned int naive_span(const struct xeid *prefixes, size_t count, const struct xeid *eid,
			unsigned int least);

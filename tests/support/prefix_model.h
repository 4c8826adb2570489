/*
 * Random prefixes, and naive versions of the lookups, against which the tables are tested. The
 * caller owns all state, so any thread may call this.
 */
#pragma once

#include "support/unit.h"

/*
 * A random generator, and a few addresses around which its prefixes cluster, so that they nest and
 * nearly collide.
 */
struct universe {
	uint64_t random;
	unsigned int count;
	struct xeid centres[8];
};

struct universe universe_of(uint64_t seed);
struct xeid random_eid(struct universe *universe);

/* Returns an address prefix of any length, or sometimes a range of instances. */
struct xeid random_prefix(struct universe *universe);

/* Works like xeid_covers(), but compares one bit at a time. */
bool naive_covers(const struct xeid *outer, const struct xeid *inner);

/* Returns the index of the longest prefix that covers `key`, or -1. */
int naive_longest(const struct xeid *prefixes, size_t count, const struct xeid *key);

/*
 * Returns the length, at least `least`, of the widest prefix around `eid` that has none of
 * `prefixes` strictly inside it.
 */
unsigned int naive_span(const struct xeid *prefixes, size_t count, const struct xeid *eid,
			unsigned int least);

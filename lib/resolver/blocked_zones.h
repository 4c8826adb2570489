/*
 * The zones in which walks are blocked just now, because their nodes are dead or overloaded.
 * Workers punt the cache misses for these zones to a ring of their own, so that a flood of them
 * does not displace the misses for healthy zones. Only the control core writes the table.
 */
#pragma once

#include <sys/queue.h>

#include "base/clock.h"
#include "table/replicas.h"

struct blocked_zones {
	struct replicas prefixes;

	_Alignas(RTE_CACHE_LINE_SIZE) TAILQ_HEAD(, blocked_zone) by_expiry;
};

void blocked_zones_init(struct blocked_zones *zones, const struct replica_layout *layout);
void blocked_zones_release(struct blocked_zones *zones);

/* Has the prefix count as blocked for a short time from now, if the table has room. */
void blocked_zones_add(struct blocked_zones *zones, const struct xeid *prefix, usec_t now);

/* Removes a batch of the prefixes whose time is up, and returns when to call again. */
usec_t blocked_zones_expire(struct blocked_zones *zones, usec_t now);

/* Any RCU reader may call this. */
static inline bool
blocked_zones_have(const struct blocked_zones *zones, unsigned int replica, const struct xeid *eid)
{
	const struct trie *prefixes = zones->prefixes.tries[replica];

	return !trie_is_empty(prefixes) && trie_lookup(prefixes, eid).value != NULL;
}

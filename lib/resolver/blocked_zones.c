#include "resolver/blocked_zones.h"

#include <stdlib.h>

#include "base/memory.h"

#define MAX_BLOCKED_ZONES 65536
#define BLOCKED_FOR (2 * SECOND)
#define EXPIRY_BATCH 256

/* Workers only test whether a prefix has a value, so this can be freed without a grace period. */
struct blocked_zone {
	struct xeid prefix;
	usec_t expires;
	TAILQ_ENTRY(blocked_zone) by_expiry;
};

void
blocked_zones_init(struct blocked_zones *zones, const struct replica_layout *layout)
{
	replicas_init(&zones->prefixes, layout);
	TAILQ_INIT(&zones->by_expiry);
}

void
blocked_zones_release(struct blocked_zones *zones)
{
	struct blocked_zone *zone = TAILQ_FIRST(&zones->by_expiry), *next;

	for (; zone != NULL; zone = next) {
		next = TAILQ_NEXT(zone, by_expiry);
		free(zone);
	}
	replicas_release(&zones->prefixes);
}

void
blocked_zones_add(struct blocked_zones *zones, const struct xeid *prefix, usec_t now)
{
	const struct trie *prefixes = replicas_first(&zones->prefixes);
	struct blocked_zone *zone = trie_get(prefixes, prefix);

	if (zone != NULL) {
		TAILQ_REMOVE(&zones->by_expiry, zone, by_expiry);
	} else if (prefixes->count < MAX_BLOCKED_ZONES) {
		zone = memory_copy(&(struct blocked_zone){ .prefix = *prefix }, sizeof(*zone));
		replicas_insert(&zones->prefixes, prefix, zone);
	} else {
		return;
	}
	zone->expires = now + BLOCKED_FOR;
	TAILQ_INSERT_TAIL(&zones->by_expiry, zone, by_expiry);
}

usec_t
blocked_zones_expire(struct blocked_zones *zones, usec_t now)
{
	struct blocked_zone *zone = TAILQ_FIRST(&zones->by_expiry), *next;

	for (int i = 0; i < EXPIRY_BATCH && zone != NULL && zone->expires <= now;
	     i++, zone = next) {
		next = TAILQ_NEXT(zone, by_expiry);
		TAILQ_REMOVE(&zones->by_expiry, zone, by_expiry);
		replicas_remove(&zones->prefixes, &zone->prefix);
		free(zone);
	}
	return zone != NULL ? zone->expires : NEVER;
}

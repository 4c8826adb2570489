/*
 * An approximate set of known sources, whose messages go ahead of others when rings are congested.
 * One thread adds addresses, and any thread may test for them.
 *
 * The set decides only in which ring a message waits, never whether it is trusted. So the set can
 * keep just a keyed hash of each address, and may leave out an address for which it has no room.
 */
#pragma once

#include "base/clock.h"
#include "xeid/ip.h"

#define SOURCE_SET_CAPACITY 131072U
/*
 * An address added within this time is never evicted, so new sources cannot displace active ones.
 */
#define SOURCE_SET_MIN_AGE (60 * MINUTE)

struct source_set;

/* Returns an empty set, to be released with free(). */
struct source_set *source_set_create(void);

void source_set_add(struct source_set *set, const struct ip_addr *address, usec_t now);
bool source_set_has(const struct source_set *set, const struct ip_addr *address);

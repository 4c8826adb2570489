/* Sharing out a crowded ring among senders, so that one cannot keep the others out. */
#pragma once

#include <rte_ring.h>

#include "base/clock.h"
#include "xeid/ip.h"

/* What each sender has lately put in one ring. One thread's own; starts zeroed. */
struct source_quota {
	uint64_t period;
	uint32_t bytes[1024];
};

/* Once it is half full. */
static inline bool
ring_is_congested(const struct rte_ring *ring)
{
	return rte_ring_count(ring) >= rte_ring_get_capacity(ring) / 2;
}

/* Admits only a little from each sender. */
bool source_quota_admit(struct source_quota *quotas, const struct ip_addr *sender, size_t size,
			usec_t now);

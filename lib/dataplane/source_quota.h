/*
 * The source quota limits what one sender may add to a congested ring, so that it cannot keep the
 * other senders out. Each thread keeps its own source_quota for each ring.
 */
#pragma once

#include <rte_ring.h>

#include "base/clock.h"
#include "xeid/ip.h"

/* The bytes admitted in the current period, by a hash of the sender. It starts zeroed. */
struct source_quota {
	uint64_t period;
	uint32_t bytes[1024];
};

/* Returns whether the ring is at least half full. */
static inline bool
ring_is_congested(const struct rte_ring *ring)
{
	return rte_ring_count(ring) >= rte_ring_get_capacity(ring) / 2;
}

/* Charges `size` bytes to the sender. Returns false if its quota for this period is used up. */
bool source_quota_admit(struct source_quota *quota, const struct ip_addr *sender, size_t size,
			usec_t now);

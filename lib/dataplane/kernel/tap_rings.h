/*
 * Passes frames from a worker to the rings of a TAP interface. Only workers call this.
 *
 * Sessions, fragments, ARP and BGP all go through the kernel. Separate rings and source quotas keep
 * a flood of other frames from displacing those that ddtd depends on.
 */
#pragma once

#include "dataplane/source_quota.h"
#include "port/port.h"
#include "service/service.h"

/* Each worker has its own, which starts zeroed. */
struct tap_quotas {
	struct source_quota rings[TAP_RING_COUNT];
};

/* Returns COUNT_TO_TAP if a ring has taken the frame, or else the reason to drop it. */
enum counter tap_rings_put(const struct port *port, struct tap_quotas *quotas,
			   const struct service *service, struct rte_mbuf *frame, usec_t now);

/*
 * The way from a worker to a TAP twin. Sessions, fragments, ARP and BGP all go there, so a flood of
 * frames for the kernel must not be able to crowd out those that the service depends on.
 */
#pragma once

#include "dataplane/source_quota.h"
#include "port/port.h"
#include "service/service.h"

/* One worker's own; starts zeroed. */
struct tap_quotas {
	struct source_quota punt_rings[TAP_RING_COUNT];
};

/* Returns COUNT_TO_TAP if a lane has taken over the frame, or else the reason to drop it. */
enum counter tap_rings_put(const struct port *port, struct tap_quotas *quotas,
			   const struct service *service, struct rte_mbuf *frame, usec_t now);

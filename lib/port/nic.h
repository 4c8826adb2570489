/*
 * Programs a port's device through ethdev, with the workarounds that particular drivers need. These
 * functions are not thread-safe. The management core calls them until the kernel thread starts, and
 * from then on the kernel thread does.
 */
#pragma once

#include "port/port.h"

/* Chooses the queues, offloads, descriptors and MTU. Call it once, before nic_start(). */
int nic_plan(struct port *port, const struct port_config *config, unsigned int workers,
	     struct error *error);

/* These return 0 or a negative errno. nic_reset() needs a parked port, and starts it again. */
int nic_start(struct port *port);
int nic_reset(struct port *port);

/*
 * Reads the device's statistics. Any thread may call this, but only one at a time. Returns false
 * during a reset, or if the driver has no statistics.
 */
bool nic_statistics(const struct port *port, struct rte_eth_stats *stats);

/*
 * Returns 1 if the link is up, 0 if it is down, or -1 for "ask again". It never waits for a link.
 */
int nic_link(const struct port *port);

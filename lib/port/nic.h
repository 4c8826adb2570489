/*
 * Programming a port's device, and what its driver needs that ethdev does not report. These calls
 * are not thread-safe: the management core makes them until the bridge runs, and then the bridge.
 */
#pragma once

#include "port/port.h"

/* Settles the queues, offloads, descriptors and MTU, once. */
int nic_plan(struct port *port, const struct port_config *config, unsigned int workers,
	     struct error *error);

/* These two return 0 or a negative errno. A port must be parked for a reset, which restarts it. */
int nic_start(struct port *port);
int nic_reset(struct port *port);

/* For any one thread at a time. False during a reset, or if the driver has none. */
bool nic_statistics(const struct port *port, struct rte_eth_stats *stats);

/* 1 for up and 0 for down, without waiting for it to come up; or -1 for "ask again". */
int nic_link(const struct port *port);

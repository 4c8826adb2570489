/* 802.1Q at the very edge of a port, so that all else sees untagged frames. */
#pragma once

#include "base/counters.h"
#include "port/port.h"

/* Keeps the frames of the port's VLAN, untagged, and returns their number. Frees the others. */
unsigned int vlan_receive(const struct port *port, struct rte_mbuf **frames, unsigned int count,
			  struct counters *counters);

/* Tags a frame, or has the device do so. False if there is no room before it. */
bool vlan_tag(const struct port *port, struct rte_mbuf *frame);

/*
 * Removes 802.1Q tags as frames arrive and adds them as frames leave, so that all other code sees
 * untagged frames. No state is kept, so any thread may call this on frames that it owns.
 */
#pragma once

#include "base/counters.h"
#include "port/port.h"

/* Untags the frames of the port's VLAN, and returns their number. Frees and counts the others. */
unsigned int vlan_receive(const struct port *port, struct rte_mbuf **frames, unsigned int count,
			  struct counters *counters);

/* Tags a frame, or asks the device to. Returns false if the mbuf has too little headroom. */
bool vlan_tag(const struct port *port, struct rte_mbuf *frame);

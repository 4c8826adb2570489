/*
 * Neighbour discovery needs multicast. A device is asked for all of it. One that cannot be relied
 * on for that is given the groups that the kernel has joined on the TAP twin.
 */
#pragma once

#include <rte_ether.h>

#define MULTICAST_MAX_GROUPS 128

struct multicast {
	bool listed;  /* the device needs the list */
	bool has_all; /* or so it says */
	unsigned int count;
	struct rte_ether_addr groups[MULTICAST_MAX_GROUPS];
};

struct port;

/* Each time that the device has started. */
void multicast_start(struct multicast *multicast, uint16_t port_id, bool untrusted);

/* Brings the device's list up to date, if it needs one. */
void multicast_follow(struct port *port);

/*
 * A port's multicast filter, which IPv6 neighbour discovery depends on. Every device is asked to
 * receive all multicast. A device that refuses, or may not comply, is also given the list of groups
 * that the kernel has joined on the TAP interface. The thread rules of nic.h apply here too.
 */
#pragma once

#include <rte_ether.h>

#define MULTICAST_MAX_GROUPS 128

struct multicast {
	bool needs_list; /* the device must be given the list of groups */
	bool has_all;	 /* the driver accepted all-multicast mode */
	unsigned int count;
	struct rte_ether_addr groups[MULTICAST_MAX_GROUPS];
};

struct port;

/* Asks for all multicast. Call this each time that the device has started. */
void multicast_start(struct multicast *multicast, uint16_t port_id, bool may_ignore_all);

/* Brings the device's list up to date, if it needs one. */
void multicast_follow(struct port *port);

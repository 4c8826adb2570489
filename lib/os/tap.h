/*
 * Linux interfaces that ddtd creates: a port's TAP interface, which has the port's MAC and IP
 * addresses, and the anycast interface. The management core opens and closes them. In between, any
 * thread may use the descriptor.
 */
#pragma once

#include <rte_ether.h>

#include "config/config.h"

struct tap {
	int fd; /* the interface exists as long as this is open */
	unsigned int ifindex;
	char name[IF_NAMESIZE];
};

/* Creates the interface, and leaves it down. Without `ethernet` it is a TUN, which has no MAC. */
int tap_create(struct tap *tap, const char *name, bool ethernet, struct error *error);

/*
 * Creates a port's TAP interface, and gives it its addresses and default routes. `position` is the
 * port's index, and orders the routes. Call tap_close() whether or not this succeeds.
 */
int tap_open(struct tap *tap, const struct port_config *config, unsigned int position,
	     const struct rte_ether_addr *mac, unsigned int mtu, struct error *error);
void tap_set_carrier(const struct tap *tap, bool on);
void tap_close(struct tap *tap);

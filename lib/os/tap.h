/* A port's TAP twin: a kernel interface with the port's MAC and addresses. */
#pragma once

#include <rte_ether.h>

#include "config/config.h"

struct tap {
	int fd; /* the interface lasts as long as this is open */
	unsigned int ifindex;
	char name[IF_NAMESIZE];
};

/* The interface alone, still down. Without `ethernet` it has no MAC and no neighbours. */
int tap_create(struct tap *tap, const char *name, bool ethernet, struct error *error);

/* `position` is the port's among all ports. Close it whether or not this succeeds. */
int tap_open(struct tap *tap, const struct port_config *config, unsigned int position,
	     const struct rte_ether_addr *mac, unsigned int mtu, struct error *error);
void tap_set_carrier(const struct tap *tap, bool on);
void tap_close(struct tap *tap);

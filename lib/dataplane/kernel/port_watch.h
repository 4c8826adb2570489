/*
 * Looks after the ports' devices: follows their links, updates their multicast lists, and resets
 * them when they ask. Only the kernel thread calls this.
 */
#pragma once

#include "base/log.h"
#include "dataplane/dataplane.h"

/* It starts zeroed. */
struct port_watch {
	usec_t next_poll;
	struct watched_port {
		usec_t next_reset;
		int failure; /* the last reset's result, so that an error is logged once */
		struct log_limit log_limit;
	} ports[CONFIG_MAX_PORTS];
};

/* Logs the links that are down at the start. */
void port_watch_begin(const struct dataplane *dataplane);

/* Does what is due, and returns when to call again. The caller must be offline as an RCU reader. */
usec_t port_watch_run(struct port_watch *watch, struct thread *thread, usec_t now);

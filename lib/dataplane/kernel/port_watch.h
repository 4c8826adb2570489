/* The bridge's care of the ports' devices: their links, their multicast lists, and resets. */
#pragma once

#include "base/log.h"
#include "dataplane/dataplane.h"

/* Starts zeroed. */
struct port_watch {
	usec_t next_poll;
	struct watched_port {
		usec_t next_reset;
		int failure; /* of the last reset, so that it is logged once */
		struct log_limit log_limit;
	} ports[CONFIG_MAX_PORTS];
};

/* Says which links are down at the start. */
void port_watch_begin(const struct dataplane *dataplane);

/* Does what is due, and returns when to call again. The thread is offline as an RCU reader. */
usec_t port_watch_run(struct port_watch *watch, struct thread *thread, usec_t now);

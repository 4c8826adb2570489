/*
 * An outbox that puts messages on the ports. A reply to the sender goes back to the sender's MAC,
 * and anything else where the next-hop mirror says. What has no known next hop, or exceeds the
 * MTU, leaves through a kernel socket.
 */
#pragma once

#include "dataplane/dataplane.h"

#define EGRESS_BURST 64
#define NO_QUEUE (-1)

struct egress {
	struct thread *thread;
	bool is_worker; /* never making a system call */
	bool is_online; /* as an RCU reader, whenever it sends */

	/* The frame being answered, if any. It is set to NULL when it is sent on as an answer. */
	struct rte_mbuf *frame;
	struct port *ingress;
	const struct ip_addr *sender;

	bool wake_bridge;
	struct egress_batch {
		int queue; /* this thread's own on the port, or NO_QUEUE */
		unsigned int count;
		struct rte_mbuf *frames[EGRESS_BURST];
	} batches[CONFIG_MAX_PORTS];

	struct outbox outbox;
	struct send_batch by_kernel; /* a worker leaves these to the bridge */
};

void egress_init(struct egress *egress, struct thread *thread);

/* Takes a finished frame. */
void egress_put(struct egress *egress, struct port *port, struct rte_mbuf *frame);
void egress_flush(struct egress *egress);

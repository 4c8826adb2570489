/*
 * A worker that polls port queues. It receives a burst, looks its requests up together, writes each
 * answer over its request, and sends the burst. Only the worker's own thread may call it.
 * port_worker_main() is the daemon's loop around port_worker_poll().
 *
 * With NO_FAST_PATH defined, every frame takes the general path, and fastpath/ is not needed.
 */
#pragma once

#include "dataplane/egress.h"
#include "dataplane/kernel/tap_rings.h"
#include "dataplane/punt.h"

#ifndef NO_FAST_PATH
#include "dataplane/fastpath/frames.h"
#endif

struct port_worker {
	struct thread *thread;
	unsigned int rxq_count;
	struct port_rxq {
		struct port *port;
		uint16_t queue;
	} rxqs[CONFIG_MAX_PORTS * PORT_MAX_QUEUES];
#ifndef NO_FAST_PATH
	struct request_templates templates;
#endif
	struct punt_ctx punt;
	usec_t held_since; /* when the punt batches were last flushed */
	struct egress egress;
	struct tap_quotas tap_quotas;
};

/* Creates the worker for a thread. Release it with free(). */
struct port_worker *port_worker_create(struct thread *thread);

/* Serves one burst from each of the worker's queues, and returns the number of frames. */
unsigned int port_worker_poll(struct port_worker *worker);

/*
 * port_worker_poll() calls the next two functions, in turn, on each burst from `egress.ingress`.
 * Tests call them directly, to compare the two paths.
 */

/* Serves what the fast path can. Returns how many frames are left at the start of `frames`. */
unsigned int port_worker_fast_path(struct port_worker *worker, struct rte_mbuf **frames,
				   unsigned int count);

/* Answers, punts, passes to Linux or drops every frame. */
void port_worker_general_path(struct port_worker *worker, struct rte_mbuf **frames,
			      unsigned int count);

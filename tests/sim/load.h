/*
 * The simulation of load: one ddtd whose control core and signer take time for their work. It has
 * the daemon's own rings, and its own code for filling and serving them. The worker takes no time.
 * loaded_host.c is that host. load.c plays its clients, and the root and Map-Servers of its tree.
 */
#pragma once

#include "daemon/control_rings.h"
#include "daemon/signer_rings.h"
#include "dataplane/punt.h"
#include "support/fake_host.h"

#define MICROSECOND ((usec_t)1)
#define LOAD_TICK (100 * MICROSECOND)

#define LOAD_HOST "192.0.2.53"
#define LOAD_ROOT "192.0.2.1"
/* The root refers 10.0.0.0/8 to a Map-Server that answers, and 11.0.0.0/8 to one that does not. */
#define HEALTHY_ZONE "10.0.0.0"
#define DEAD_ZONE "11.0.0.0"

/* The control core or the signer. It is busy until the time `clock`. */
struct loaded_thread {
	struct responder responder;
	struct outbox outbox;
	struct counters counters;
	struct loaded_host *host;
	usec_t clock;
	uint64_t charged; /* the timeouts or signatures that `clock` includes */
};

struct loaded_host {
	struct fake_host *ddtd;
	usec_t message_cost;   /* of a message or a timeout, on the control core */
	usec_t signature_cost; /* on the signer */

	struct dataplane dataplane; /* only its rings and threads are used */
	struct punt_ctx worker;
	struct loaded_thread control, signer;
	struct control_rings control_rings;
	struct signer_rings signer_rings;
	bool iteration_begins; /* the control core's next look at the clock follows no message */
};

struct loaded_host *loaded_host_create(struct fake_net *net, const char *config);
void loaded_host_free(struct loaded_host *host);
void loaded_host_receive(struct loaded_host *host, const struct datagram *datagram);

/* Lets the control core and the signer work until the next tick. */
void loaded_host_work(struct loaded_host *host);

/* Returns a counter's total over all threads. */
uint64_t loaded_host_count(const struct loaded_host *host, enum counter counter);

/* Requests that are sent at a steady rate, for one address after another. */
struct flow {
	const char *first_eid;
	uint32_t eid_count; /* after this many addresses it starts again; 0 means never */
	uint32_t rate;	    /* per second */
	uint32_t senders;   /* how many ITRs take turns; 0 means 1 */
	bool ddt;	    /* the senders are resolvers, which want a referral */
	usec_t patience;    /* a later answer is of no use; 0 means a second */

	/* These count the requests that were sent after the warm-up. */
	uint64_t asked, useful;
	uint64_t replies; /* the Map-Replies in time, where a referral is the useful answer */

	uint64_t sent;
	uint8_t *answered; /* for each request */
};

struct load {
	struct fake_net net;
	struct loaded_host *host;
	uint32_t zone_ttl, ack_ttl; /* of the tree's answers, in minutes */
	usec_t tree_latency;
	usec_t stall_at, stall_length; /* the control core stops this far into a run, for so long */

	struct flow *flows;
	unsigned int run;
	usec_t began_at, warm_up;
};

struct load *load_create(const char *config);
void load_free(struct load *load);

/* Returns the host that comes `number` addresses after `first`, which must end in ".0.0". */
struct xeid load_nth_eid(const char *first, uint32_t number);

/* Sends the flows for `warm_up` and then for `length`, and waits for the last useful answers. */
void load_run(struct load *load, struct flow *flows, unsigned int count, usec_t warm_up,
	      usec_t length);

/* Lets time pass in steps of a tenth of a second, with no new requests. */
void load_rest(struct load *load, usec_t length);

/*
 * Decides how the signer divides its time between its rings and its background work. Under overload
 * it signs only for requests whose senders are still waiting. It reads the clock only through
 * `read_clocks`, so the simulation runs this same code.
 */
#pragma once

#include <rte_rcu_qsbr.h>

#include "daemon/lateness.h"
#include "service/responder.h"

/* Set the first four fields, and zero the rest. */
struct signer_rings {
	struct msg_ring *rings; /* by punt class */
	struct responder *responder;
	struct rte_rcu_qsbr *rcu; /* NULL in a program with one thread */
	void (*read_clocks)(struct context *context);

	unsigned int turn;
	struct lateness lateness[PUNT_CLASS_COUNT];
};

/* Does one iteration's work, which is about one signature. Returns false if there was none. */
bool signer_rings_serve(struct signer_rings *self);

/* Sends a request's referral, after signing the records that it needs. */
void signer_refer(struct responder *responder, const struct datagram *datagram,
		  struct rte_rcu_qsbr *rcu);

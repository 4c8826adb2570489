/*
 * Decides how the control core divides its time between its rings. Under overload it finishes the
 * work in hand before it takes on more, and drops what is too late to help. It reads the clock only
 * through `read_clocks`, so the simulation runs this same code.
 */
#pragma once

#include "daemon/lateness.h"
#include "service/responder.h"

/* Set the first three fields, and zero the rest. */
struct control_rings {
	struct msg_ring *rings; /* by punt class */
	struct responder *responder;
	void (*read_clocks)(struct context *context);

	unsigned int turn;
	struct lateness lateness[PUNT_FIRST_SIGNER];
	usec_t last_served_at; /* or 0 */
	usec_t expected_at;    /* when the next call was due at the latest */
	usec_t stall_began_at, stall_ended_at;
};

/*
 * Takes some messages from each ring, and then runs the service's timers. Returns when there is
 * more to do, apart from what is in the rings.
 */
usec_t control_rings_serve(struct control_rings *self);

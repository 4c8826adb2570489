/*
 * Decides when a request has waited in a ring too long to be worth serving. A burst may wait for a
 * second, after which its senders ask again (RFC 9301 section 5.3). A ring that has not been empty
 * for that long is overloaded. Only its newer requests are then served, so that the answers come
 * before a resolver's first timeout.
 */
#pragma once

#include "dataplane/msg_ring.h"

#define MAX_DELAY_IN_BURST SECOND
#define MAX_DELAY_IN_OVERLOAD (100 * MILLISECOND)

/* The ring's taker keeps one for each ring. It starts zeroed. */
struct lateness {
	usec_t busy_since; /* 0 if the ring was last found empty */
};

/* Records and returns whether requests are waiting. Call it after taking some. */
static inline bool
lateness_note(struct lateness *lateness, const struct msg_ring *ring, usec_t now)
{
	if (msg_ring_length(ring) == 0)
		lateness->busy_since = 0;
	else if (lateness->busy_since == 0)
		lateness->busy_since = now;
	return lateness->busy_since != 0;
}

/* Returns whether the ring's next request is too late. */
static inline bool
lateness_check(const struct lateness *lateness, struct msg_ring *ring, usec_t now)
{
	bool overloaded =
		lateness->busy_since != 0 && now - lateness->busy_since >= MAX_DELAY_IN_BURST;

	return msg_ring_delay(ring, now) >
	       (overloaded ? MAX_DELAY_IN_OVERLOAD : MAX_DELAY_IN_BURST);
}

/* The frames of usual requests (wire/shapes.h), which skip the general parser and the outbox. */
#pragma once

#include "dataplane/egress.h"
#include "dataplane/fastpath/answer.h"

/*
 * Answers what it can of a burst from the egress's `ingress` port. Returns how many frames are
 * left, untouched, at the front of `frames`. Cache misses go to `missed`.
 */
unsigned int fastpath_serve(const struct request_templates *templates, struct responder *responder,
			    struct egress *egress, struct rte_mbuf **frames, unsigned int count,
			    msg_ring_handler *missed, void *context);

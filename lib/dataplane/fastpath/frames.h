/*
 * The fast path's entry point, which only port workers call. It picks out the frames that match a
 * template, and sends their answers in the same mbufs, without the general parser or the outbox.
 */
#pragma once

#include "dataplane/egress.h"
#include "dataplane/fastpath/answer.h"

typedef void fastpath_miss_handler(void *context, const struct xeid *eid,
				   const struct datagram *request);

/*
 * Answers what it can of a burst from `egress->ingress`, and passes cache misses to `missed`.
 * Returns how many frames are left for the general path, unchanged, at the start of `frames`.
 */
unsigned int fastpath_serve(const struct request_templates *templates, struct responder *responder,
			    struct egress *egress, struct rte_mbuf **frames, unsigned int count,
			    fastpath_miss_handler *missed, void *context);

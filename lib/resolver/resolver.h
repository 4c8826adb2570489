/*
 * The DDT Map-Resolver (ddt-09 section 7.3). Workers settle what the cache can settle, through
 * front.h. Everything here runs on the control core, which is the only writer of the cache.
 *
 * An ITR knows its own nonce, so nothing that answers its request can be trusted. The resolver
 * therefore walks the tree with requests and nonces of its own, and shows the ITR's request only
 * to a Map-Server. From the answer to that it takes an MS-ACK and nothing else: any other answer
 * is asked for again, in private, before it is believed.
 */
#pragma once

#include "crypto/nonce.h"
#include "resolver/cache/cache.h"
#include "resolver/history.h"
#include "resolver/infra.h"
#include "resolver/pending.h"
#include "table/source_set.h"

/* The most that is kept of a client's request. */
#define RESOLVER_MAX_REQUEST 2048

struct resolver {
	struct source_set *asked; /* the nodes that walks have asked */
	struct cache cache;
	struct infra_cache infra;
	struct pending pending;
	const struct config *config;
	uint64_t first_serial; /* of the walks that have set out under that configuration */
	struct nonces nonces;
	struct history history;
	struct validator validator;
};

/* Returns NULL if DPDK's heap lacks the room for that many pending requests. */
struct resolver *resolver_create(const struct replica_layout *layout, uint32_t max_pending);

/* The reclaimer must be empty. */
void resolver_free(struct resolver *resolver);

/* Must precede the first event. The cache and the pending requests survive. */
void resolver_configure(struct resolver *resolver, const struct config *config,
			const struct context *context);

/*
 * Resolves one record of an ITR's request. No reply of ours is wider than `least_bits`. `otk` is
 * the request's one-time key if that has been unwrapped, or else NULL.
 */
void resolver_handle_request(struct resolver *resolver, const struct datagram *datagram,
			     const struct request *request, const struct eid *eid,
			     unsigned int least_bits, const struct otk *otk,
			     const struct context *context);

/* A Map-Referral or a Map-Reply. */
void resolver_handle_answer(struct resolver *resolver, const struct datagram *datagram,
			    const struct context *context);

/* Deals with some of what is due, and returns when to call again. */
usec_t resolver_run_timers(struct resolver *resolver, const struct context *context);

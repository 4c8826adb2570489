/*
 * The DDT Map-Resolver (RFC 8111 section 7.3). Workers answer what the cache can answer, through
 * cache/reader.h. Everything here runs on the control core, which is the only writer of the cache.
 * docs/internals/resolver.md is the guide to this directory.
 *
 * An ITR knows its own nonce, so nothing that answers its request can be trusted. The resolver
 * therefore walks the tree with queries and nonces of its own, and forwards the ITR's request only
 * to a Map-Server. The only answer to a forwarded request that it believes is an MS-ACK. After any
 * other answer, it asks again with an own query.
 */
#pragma once

#include "crypto/nonce.h"
#include "resolver/blocked_zones.h"
#include "resolver/cache/cache.h"
#include "resolver/history.h"
#include "resolver/infra.h"
#include "resolver/pending.h"
#include "table/source_set.h"

/* The most bytes that a walk keeps of a client's request. */
#define RESOLVER_MAX_REQUEST 2048

struct resolver {
	struct source_set *asked; /* the nodes that walks have asked */
	struct blocked_zones blocked_zones;
	struct cache cache;
	struct infra_cache infra;
	struct pending pending;
	const struct config *config;
	uint64_t first_serial; /* the serial of the first walk under `config` */
	bool is_reloading;
	usec_t reload_began_at;
	struct nonces nonces;
	struct history history;
	struct validator validator;
};

/* Returns roughly the most bytes that resolver_create() takes, from DPDK's heap and otherwise. */
static inline size_t
resolver_memory(uint32_t max_pending)
{
	return ((size_t)16 << 20) + (size_t)512 * max_pending;
}

/* Returns NULL if DPDK's heap lacks the room for that many pending requests. */
struct resolver *resolver_create(const struct replica_layout *layout, uint32_t max_pending);

/* No deferred free may be outstanding in the layout's rcu_defer. */
void resolver_free(struct resolver *resolver);

/*
 * Applies a configuration, and must precede the first event. The cache and the pending walks
 * survive a reload. resolver_run_timers() does the work of a reload in batches, and the previous
 * configuration must stay valid while `is_reloading` is set.
 */
void resolver_configure(struct resolver *resolver, const struct config *config,
			const struct context *context);

/* A record of an ITR's request that no worker could answer. */
struct miss {
	struct eid eid;
	unsigned int least_bits; /* a reply from the resolver has a prefix at least this long */

	/* If the EID is in one of this daemon's sites, the Map-Servers to ask. Otherwise NULL. */
	const struct rloc_set *peers;
};

/* `otk` is the request's one-time key if that has been unwrapped, or else NULL. */
void resolver_handle_request(struct resolver *resolver, const struct datagram *datagram,
			     const struct request *request, const struct miss *miss,
			     const struct otk *otk, const struct context *context);

/* Refreshes the cached answer for an EID, after entry_postpone_refresh() was called for it. */
void resolver_refresh(struct resolver *resolver, const struct eid *eid,
		      const struct context *context);

/* Handles a Map-Referral or a Map-Reply. */
void resolver_handle_answer(struct resolver *resolver, const struct datagram *datagram,
			    const struct context *context);

/*
 * Handles a batch of the timeouts and expiries that are due, and of the walks for which a window
 * now has room. Returns when to call again.
 */
usec_t resolver_run_timers(struct resolver *resolver, const struct context *context);

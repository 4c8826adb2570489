/*
 * The response rate limit (RRL): how often something may happen for each of any number of keys, in
 * fixed memory. A key is usually a destination prefix. Each thread has its own `struct rrl`,
 * initially zero, so there is no lock and no shared cache line.
 *
 * A key's bucket holds the time until which the key has spent its allowance (the generic cell rate
 * algorithm). A keyed hash selects a cache line of four buckets, and a new key replaces the one
 * that has spent least. A flood of new keys therefore evicts other new keys and not a key that is
 * over its limit, and no key is ever charged for another.
 */
#pragma once

#include "config/config.h"
#include "wire/outbox.h"
#include "wire/request.h"

#define RRL_WAYS 4
#define RRL_PREFIX_SETS 4096
#define RRL_RETURN_SETS 256

/* The random key of the hash, so that senders cannot tell which keys share a set. */
struct rrl_secret {
	uint64_t words[3];
};

struct rrl_bucket_set {
	_Alignas(RTE_CACHE_LINE_SIZE) struct rrl_bucket {
		uint64_t tag;	      /* the key's hash */
		uint64_t spent_until; /* in nanoseconds */
	} ways[RRL_WAYS];
};

struct rrl {
	struct rrl_bucket_set prefixes[RRL_PREFIX_SETS];
	struct rrl_bucket_set returns[RRL_RETURN_SETS]; /* for rrl_admits_return() */
};

struct rrl_secret rrl_new_secret(void);

/*
 * Charges a message of `size` bytes to the prefix of `ip`. Returns false, and counts the drop, if
 * the message must not be sent.
 */
bool rrl_admits(struct rrl *rrl, const struct rrl_secret *secret,
		const struct rate_limit_config *settings, const struct ip_addr *ip, size_t size,
		const struct context *context);

/*
 * Limits how often one request is forwarded back to the ETR that it came from. Returns false, and
 * counts the drop, if it must not be. An xTR may look up its own EIDs, so some returns are normal.
 * But a relay that rewrites the request, hop limit included, would keep it bouncing for ever.
 */
bool rrl_admits_return(struct rrl *rrl, const struct rrl_secret *secret,
		       const struct request *request, const struct ip_addr *etr,
		       const struct context *context);

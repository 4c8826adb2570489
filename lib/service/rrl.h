/*
 * How often something may happen for each of any number of keys, in fixed memory. Each thread has a
 * limiter of its own, which starts zeroed, so there is no lock and no shared cache line.
 *
 * A key's account is the time until which it has spent its allowance (the generic cell rate
 * algorithm). A keyed hash leads to a cache line of four accounts, and a new key takes the place of
 * the one that owes least. So a spray of keys pushes out only its own kind, never a key that is
 * over its limit, and no key is ever charged for another.
 */
#pragma once

#include "config/config.h"
#include "wire/outbox.h"
#include "wire/request.h"

#define RRL_WAYS 4
#define RRL_PREFIX_SETS 4096
#define RRL_RETURN_SETS 256

/* Random, so that senders cannot tell which keys share a set. */
struct rrl_secret {
	uint64_t words[3];
};

struct rrl_bucket_set {
	_Alignas(RTE_CACHE_LINE_SIZE) struct rrl_bucket {
		uint64_t tag;
		uint64_t spent_until; /* in nanoseconds */
	} ways[RRL_WAYS];
};

struct rrl {
	struct rrl_bucket_set prefixes[RRL_PREFIX_SETS];
	struct rrl_bucket_set returns[RRL_RETURN_SETS];
};

struct rrl_secret rrl_new_secret(void);

/* Charges a message of `size` bytes to the prefix of `ip`. False, and counted, if it must not go.
 */
bool rrl_admits(struct rrl *rrl, const struct rrl_secret *secret,
		const struct rate_limit_config *settings, const struct ip_addr *ip, size_t size,
		const struct context *context);

/*
 * The same for forwarding a request to the ETR that it has just come from. An xTR may look itself
 * up, but a relay that writes the request anew, hop limit and all, would keep it bouncing.
 */
bool rrl_admits_return(struct rrl *rrl, const struct rrl_secret *secret,
		       const struct request *request, const struct ip_addr *etr,
		       const struct context *context);

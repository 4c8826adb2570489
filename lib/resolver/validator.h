/*
 * The validator checks a Map-Referral's signatures against the keys of the node that was asked (RFC
 * 8111 section 10.4). The resolver and `ddtdig --trace --anchor` both use it. Each validator
 * belongs to one thread.
 */
#pragma once

#include "resolver/scrub.h"

/* Starts zeroed. */
struct validator {
	const struct validation_config *config;
	uint32_t epoch; /* how many reloads have withdrawn some trust */
	struct verifier *verifier;
	struct revocations revocations;
	uint8_t covered[MESSAGE_MAX]; /* a buffer for the bytes that a signature covers */
};

/* An answer, and the query that it answers. */
struct val_input {
	const struct answer *answer;
	const struct xeid *eid; /* a single address */
	const struct zone *zone;
	const struct ip_addr *node;
	bool own_query; /* no ITR knew the nonce */
	uint32_t unix_time;
};

/*
 * Applies a configuration, and must be called first. Returns false if the new configuration
 * withdraws some trust, so that everything learned before must be dropped.
 */
bool validator_configure(struct validator *validator, const struct validation_config *config);
void validator_release(struct validator *validator);

static inline bool
validator_is_on(const struct validator *validator)
{
	return validator->config->anchor_count > 0;
}

/* Returns whether a revocation or a reload has broken this chain of trust. */
bool validator_distrusts(const struct validator *validator, const struct trust *trust);

/*
 * Returns whether a request for `eid` may be given to the zone's RLOCs before they have answered.
 * It may not if an unsigned referral named them on the way to a trust anchor.
 */
bool validator_trusts_rlocs(const struct validator *validator, const struct zone *zone,
			    const struct xeid *eid);

/*
 * Records the answer's revocations, and validates the record that scrub_referral() chose. The
 * caller must release `scrubbed->trust`. Returns how many keys were newly revoked.
 */
unsigned int validator_check(struct validator *validator, const struct val_input *input,
			     struct scrub_result *scrubbed);

/*
 * Checking a Map-Referral's signatures against the keys of the node that was asked (ddt-09 section
 * 10.4). The resolver and `ddtdig --trace --anchor` share it. It is one thread's own.
 */
#pragma once

#include "resolver/scrub.h"

/* Starts zeroed. */
struct validator {
	const struct validation_config *config;
	uint32_t epoch; /* counts the times that the configuration has withdrawn some trust */
	struct verifier *verifier;
	struct revocations revocations;
	uint8_t covered[MESSAGE_MAX];
};

/* An answer, and how it was come by. */
struct val_input {
	const struct answer *answer;
	const struct zone *zone;
	const struct ip_addr *node;
	bool private; /* only the node, or someone on the way to it, knew the nonce */
	uint32_t unix_time;
};

/* Must come first. Returns false if what was believed before can be no longer. */
bool validator_configure(struct validator *validator, const struct validation_config *config);
void validator_release(struct validator *validator);

static inline bool
validator_is_on(const struct validator *validator)
{
	return validator->config->anchor_count > 0;
}

/* Whether something that was learned has lost its grounds, as by a revocation. */
bool validator_distrusts(const struct validator *validator, const struct trust *trust);

/*
 * Takes in the answer's revocations, and completes what scrub_referral() began. The caller releases
 * the judgement's trust. Returns how many keys have newly been found revoked.
 */
unsigned int validator_check(struct validator *validator, const struct val_input *input,
			     struct scrub_result *scrubbed);

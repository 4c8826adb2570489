/*
 * The signer fills the signature cache and renews its records (RFC 8111 section 10.2). One
 * signature costs as much as a thousand answers, so the signer has its own thread, and all these
 * functions run on that thread.
 *
 * Delegations and hints are signed in the background, or sooner if a request needs one. Holes and a
 * Map-Server's referrals are signed on first use. MS-ACKs and negative referrals are bounded
 * separately, so that a flood of requests for holes evicts no MS-ACK.
 *
 * The signer outlives configurations. A reload keeps each signed record that it does not change.
 */
#pragma once

#include "signer/sign.h"

/* Gauges that any thread may read. */
struct signer_progress {
	_Atomic size_t referrals;	  /* delegations and hints that are to be signed */
	_Atomic size_t referrals_done;	  /* those signed with exactly the configured keys */
	_Atomic size_t cached;		  /* MS-ACKs and negative referrals */
	_Atomic size_t outdated;	  /* records that wait to be signed again */
	_Atomic uint32_t earliest_expiry; /* Unix time, or 0 with nothing signed */
};

struct signer {
	struct sig_cache sig_cache;

	_Alignas(RTE_CACHE_LINE_SIZE) struct signer_progress progress;
	const struct config *config;
	struct rcu_defer *rcu_defer;
	struct journal *journal;	  /* or NULL */
	uint32_t latest_inception;	  /* of any record, since the clock was last set back */
	struct timers renewals, expiries; /* in Unix time, as signatures are */
	struct sig_lru {
		TAILQ_HEAD(, signed_record) by_age;
		size_t count;
	} acks, negatives;
	size_t next_rule; /* the rules before this one have been signed */
	struct sign_request sign_request;
};

/* Estimates the bytes that the signed delegations and hints of a configuration take. */
size_t signer_memory(const struct config *config);

/* Creates a signer. `rcu_defer` must belong to the signer thread. */
struct signer *signer_create(struct rcu_defer *rcu_defer);

/* Frees the signer. Its `rcu_defer` must have nothing left to free. */
void signer_free(struct signer *signer);

/* Switches to a configuration: drops the records that it makes wrong, and signs its revocations. */
void signer_configure(struct signer *signer, const struct config *config,
		      const struct context *context);

/* Takes ownership of a record that an earlier run signed, and keeps it if it still holds. */
void signer_adopt(struct signer *signer, struct signed_record *signed_record,
		  const struct context *context);

/* Returns whether some delegations or hints have not been looked at since the last reload. */
static inline bool
signer_is_behind(const struct signer *signer)
{
	return signer->next_rule < signer->config->rules.count;
}

/* Signs the records that a request needs, unless they have been signed in the meantime. */
void signer_supply(struct signer *signer, const struct missing_records *missing,
		   const struct context *context);

/* Returns whether some records are dated in the future. The next signer_work() checks them all. */
bool signer_clock_went_back(const struct signer *signer, const struct context *context);

/* Does a little background work: one renewal, and one new referral. Returns false if idle. */
bool signer_work(struct signer *signer, const struct context *context);

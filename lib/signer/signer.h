/*
 * The signer (ddt-09 section 10.2) makes seals and keeps them fresh. A signature costs as much as a
 * thousand answers, so it has a thread of its own, and everything here runs on that thread.
 *
 * Delegations and hints are signed in the background, or sooner if they are asked for. Holes and a
 * Map-Server's referrals are signed on first use, and kept in two bounded caches, so that a flood
 * of denials pushes out no MS-ACK. The signer outlives configurations: a seal stays for as long as
 * it says what the configuration would.
 */
#pragma once

#include "signer/sign.h"

/* For any thread to read. */
struct signer_progress {
	_Atomic size_t referrals;      /* that the configuration has to be signed */
	_Atomic size_t referrals_done; /* with just the keys that it names */
	_Atomic size_t cached;
	_Atomic size_t outdated;
	_Atomic uint32_t earliest_expiry; /* Unix time, or 0 with nothing signed */
};

struct signer {
	struct sig_cache sig_cache;

	_Alignas(RTE_CACHE_LINE_SIZE) struct signer_progress progress;
	const struct config *config;
	struct rcu_defer *rcu_defer;
	struct timers renewals, expiries; /* in Unix time, as signatures are */
	struct sig_lru {
		TAILQ_HEAD(, signed_record) by_age;
		size_t count;
	} acks, negatives;
	size_t next_rule; /* all before it have been signed */
	struct sign_request sign_request;
};

/* `reclaimer` is the thread's own. */
struct signer *signer_create(struct rcu_defer *rcu_defer);

/* The reclaimer must be empty. */
void signer_free(struct signer *signer);

/* Drops the seals that this configuration would not give, and signs its revocations. */
void signer_configure(struct signer *signer, const struct config *config,
		      const struct context *context);

/* Signs those that are still missing. */
void signer_supply(struct signer *signer, const struct missing_records *wanted,
		   const struct context *context);

/* Makes a signature or two of those that nobody is waiting for. False if none was due. */
bool signer_work(struct signer *signer, const struct context *context);

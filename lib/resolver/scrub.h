/*
 * Scrubbing a Map-Referral: which part of it may be believed, given who was asked and about what.
 * It keeps no state. The resolver and `ddtdig --trace` both follow referrals by these rules.
 */
#pragma once

#include "base/clock.h"
#include "resolver/trust.h"

/* A prefix, and the nodes that are to be asked about it. */
struct zone {
	struct xeid prefix;
	struct rloc_set rlocs;
	struct trust trust;
	usec_t expires;
	uint8_t trimmed; /* bits by which its referral was wider, before being cut to a start */
	uint8_t action;	 /* NODE_REFERRAL or MS_REFERRAL */
	bool configured; /* a root or a start, rather than a referral */
	bool cached;
};

enum ruling {
	RULING_VALID,
	RULING_NOT_AUTHORITATIVE,
	/* The rest are faults of the answer, and are counted. */
	RULING_LOOP,	  /* a referral for the zone itself (ddt-09 section 7.3.4) */
	RULING_OUTSIDE,	  /* wider than the zone */
	RULING_OFF_TOPIC, /* no record covers the EID */
	RULING_UNUSABLE,  /* an unassigned action, or a referral with no RLOC that we can ask */
	RULING_FLAWED,	  /* it does not validate */
};

enum flaw {
	FLAW_NONE,
	FLAW_UNSIGNED,
	FLAW_UNKNOWN_KEY,
	FLAW_OUTSIDE_KEY,
	FLAW_REVOKED_KEY,
	FLAW_ALGORITHM,
	FLAW_NOT_YET_VALID,
	FLAW_EXPIRED,
	FLAW_WRONG_SIGNATURE,
	FLAW_UNSIGNED_SUBTREE,
};

struct judgement {
	enum ruling ruling;
	struct record record;  /* its prefix cut down to what the node may speak for */
	struct rloc_set rlocs; /* those of its locators that `own` can reach */
	uint8_t trimmed;       /* for the zone that a referral leads to */
	struct xeid claimed;   /* the prefix as the node gave it */
	struct signed_record bytes;
	bool has_revocations;

	/* The validator's. */
	enum flaw flaw;
	uint16_t key_tag; /* of the key that signed it */
	struct trust trust;
};

/* `own` are the addresses that we can ask from, or NULL to take any unicast RLOC. */
void judge_referral(struct answer answer, const struct xeid *eid, const struct zone *zone,
		    const struct rloc_set *own, struct judgement *judgement);

/* The record with the longest prefix that covers `eid`. False if there is none. */
bool judge_best_record(struct answer answer, const struct xeid *eid, struct record *best);

/* What is wrong with the referral, in a constant, or NULL. */
const char *judgement_problem(const struct judgement *judgement);

/* The counter for a referral that is not valid. */
enum counter judgement_counter(const struct judgement *judgement);

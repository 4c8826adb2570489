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

enum referral_status {
	REFERRAL_VALID,
	REFERRAL_NOT_AUTHORITATIVE,
	/* The rest are faults of the answer, and are counted. */
	REFERRAL_LOOP,	    /* a referral for the zone itself (ddt-09 section 7.3.4) */
	REFERRAL_OUTSIDE,   /* wider than the zone */
	REFERRAL_OFF_TOPIC, /* no record covers the EID */
	REFERRAL_UNUSABLE,  /* an unassigned action, or a referral with no RLOC that we can ask */
	REFERRAL_BOGUS,	    /* it does not validate */
};

enum val_error {
	VAL_OK,
	VAL_UNSIGNED,
	VAL_UNKNOWN_KEY,
	VAL_OUTSIDE_KEY,
	VAL_REVOKED_KEY,
	VAL_ALGORITHM,
	VAL_NOT_YET_VALID,
	VAL_EXPIRED,
	VAL_WRONG_SIGNATURE,
	VAL_UNSIGNED_SUBTREE,
};

struct scrub_result {
	enum referral_status status;
	struct record record;  /* its prefix cut down to what the node may speak for */
	struct rloc_set rlocs; /* those of its locators that `own` can reach */
	uint8_t trimmed;       /* for the zone that a referral leads to */
	struct xeid claimed;   /* the prefix as the node gave it */
	struct record_bytes bytes;
	bool has_revocations;

	/* The validator's. */
	enum val_error val_error;
	uint16_t key_tag; /* of the key that signed it */
	struct trust trust;
};

/* `own` are the addresses that we can ask from, or NULL to take any unicast RLOC. */
void scrub_referral(struct answer answer, const struct xeid *eid, const struct zone *zone,
		    const struct rloc_set *own, struct scrub_result *scrubbed);

/* The record with the longest prefix that covers `eid`. False if there is none. */
bool scrub_best_record(struct answer answer, const struct xeid *eid, struct record *best);

/* What is wrong with the referral, in a constant, or NULL. */
const char *scrub_problem(const struct scrub_result *scrubbed);

/* The counter for a referral that is not valid. */
enum counter scrub_counter(const struct scrub_result *scrubbed);

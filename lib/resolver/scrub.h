/*
 * Scrubbing decides which part of a Map-Referral may be believed, given which zone was asked and
 * about which EID. The resolver and `ddtdig --trace` both follow referrals by these rules. The
 * module keeps no state, so any thread may call it.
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
	/*
	 * The bits by which scrubbing lengthened the referral's prefix. If the start 10.1.0.0/16
	 * refers to 10.0.0.0/8, the new zone is 10.1.0.0/16 and this is 8. Loop detection uses the
	 * /8.
	 */
	uint8_t trimmed;
	uint8_t action;	 /* NODE_REFERRAL or MS_REFERRAL */
	bool configured; /* a root or a start, rather than a referral */
	bool of_peers;	 /* the peers of this daemon's Map-Server; also `configured` */
	bool cached;	 /* a learned zone that came from the cache */
};

enum referral_status {
	REFERRAL_VALID,
	REFERRAL_NOT_AUTHORITATIVE,
	/* Each of the rest is a fault in the answer, and has a counter. */
	REFERRAL_LOOP,	    /* a referral for the zone itself (RFC 8111 section 7.3.4) */
	REFERRAL_OUTSIDE,   /* wider than the zone */
	REFERRAL_OFF_TOPIC, /* no record covers the EID */
	REFERRAL_UNUSABLE,  /* an unassigned action, or a referral with no usable RLOC */
	REFERRAL_BOGUS,	    /* it failed validation */
};

/* Why a record failed validation. scrub.c has the text and the counter for each. */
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
	struct record record;	   /* with its prefix narrowed to the zone that was asked */
	struct rloc_set rlocs;	   /* the record's locators that can be asked */
	uint8_t trimmed;	   /* see `struct zone` */
	struct xeid claimed;	   /* the prefix as the node gave it */
	struct record_bytes bytes; /* the record and its signatures, as on the wire */
	bool has_revocations;

	/* validator_check() sets these. */
	enum val_error val_error;
	uint16_t key_tag; /* the tag of the key that signed the record */
	struct trust trust;
};

/*
 * Scrubs the answer that a node of `zone` gave about `eid`. `own` holds the addresses that the
 * caller can send from, and RLOCs that none of them can reach are left out. With NULL, every
 * unicast RLOC is kept.
 */
void scrub_referral(struct answer answer, const struct xeid *eid, const struct zone *zone,
		    const struct rloc_set *own, struct scrub_result *scrubbed);

/* Finds the record with the longest prefix that covers `eid`. Returns false if there is none. */
bool scrub_best_record(struct answer answer, const struct xeid *eid, struct record *best);

/* Returns a string constant that says what is wrong with the referral, or NULL if it is valid. */
const char *scrub_problem(const struct scrub_result *scrubbed);

/* Returns the counter for a referral that is not valid. */
enum counter scrub_counter(const struct scrub_result *scrubbed);

/*
 * Scrubbing a Map-Referral: which part of it may be believed, given who was asked and about what.
 * It keeps no state. The resolver and `ddtdig --trace` both follow referrals by these rules.
 */
#pragma once

#include "base/clock.h"
#include "wire/record.h"

/* A prefix, and the nodes that are to be asked about it. */
struct zone {
	struct xeid prefix;
	struct rloc_set rlocs;
	usec_t expires;
	uint8_t trimmed; /* bits by which its referral was wider, before being cut to a start */
	uint8_t action;	 /* NODE_REFERRAL or MS_REFERRAL */
	bool configured; /* a root or a start, rather than a referral */
	bool cached;
};

enum ruling {
	RULING_VALID,
	RULING_NOT_AUTHORITATIVE,
	RULING_LOOP,	  /* a referral for the zone itself (ddt-09 section 7.3.4) */
	RULING_OUTSIDE,	  /* wider than the zone */
	RULING_OFF_TOPIC, /* no record covers the EID */
	RULING_UNUSABLE,  /* an unassigned action, or a referral with no RLOC that we can ask */
};

struct judgement {
	enum ruling ruling;
	struct record record;  /* its prefix cut down to what the node may speak for */
	struct rloc_set rlocs; /* those of its locators that `own` can reach */
	uint8_t trimmed;       /* for the zone that a referral leads to */
};

/* `own` are the addresses that we can ask from, or NULL to take any unicast RLOC. */
void judge_referral(struct answer answer, const struct xeid *eid, const struct zone *zone,
		    const struct rloc_set *own, struct judgement *judgement);

/* The record with the longest prefix that covers `eid`. False if there is none. */
bool judge_best_record(struct answer answer, const struct xeid *eid, struct record *best);

const char *ruling_text(enum ruling ruling);

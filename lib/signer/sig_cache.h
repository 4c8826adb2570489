/*
 * Signed referral records, ready for the wire. A signature covers the record and not the nonce, so
 * one seal answers every request for its prefix. The signer thread is the only writer; workers
 * share these tables and read them under RCU.
 */
#pragma once

#include <sys/queue.h>

#include "base/timers.h"
#include "config/config.h"
#include "wire/response.h"

/* One prefix can have a seal on each shelf. */
enum shelf {
	SHELF_REFERRALS, /* delegations and hints, signed ahead */
	SHELF_ACKS,
	SHELF_NEGATIVES, /* holes and MS-NOT-REGISTERED, which senders can ask for without end */
	SHELF_WRAPPED,	 /* added to those three for instance 0 in an LCAF */
	SHELF_REVOCATIONS = 2 * SHELF_WRAPPED, /* one for each revoked key of an authority */
	SHELF_COUNT = SHELF_REVOCATIONS + MAX_SIGNERS,
};

/* With the configuration, this settles all that a record says. */
struct seal_name {
	struct xeid prefix;
	uint8_t shelf, action;
};

struct seal {
	/* The signer's own. */
	struct timer renewal, expiry;
	TAILQ_ENTRY(seal) by_age;
	uint64_t signers[MAX_SIGNERS]; /* zero after the last */
	uint16_t unsigned_size;
	bool outdated; /* good, but signed by other keys or for another time than is now asked */

	struct seal_name name;
	uint32_t inception, expiration;
	uint16_t size;
	uint16_t sum;	  /* its share of the UDP checksum */
	atomic_bool used; /* since the signer last looked; not kept for those signed ahead */
	uint8_t bytes[];
};

struct seals {
	struct trie *shelves[SHELF_COUNT];
	atomic_bool has_revocations;
};

#define MAX_SEALS_WANTED 8 /* bounds the signing that one request can cause */

struct seals_wanted {
	unsigned int count;
	bool negative; /* whether any of them is */
	struct seal_name names[MAX_SEALS_WANTED];
};

static inline bool
seal_is_valid(const struct seal *seal, uint32_t unix_time)
{
	return unix_time >= seal->inception && unix_time < seal->expiration;
}

/* The valid seal of that name, or NULL. */
struct seal *seals_find(const struct seals *seals, const struct seal_name *name,
			uint32_t unix_time);

/*
 * Puts signed records in the place of those referrals that are to be signed, and adds revocations.
 * If some are missing it returns false, and says which: the list must then not be sent.
 */
bool seals_apply(const struct seals *seals, const struct signing_config *signing,
		 struct record_list *referrals, uint32_t unix_time, struct seals_wanted *wanted);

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
enum sig_table {
	SIG_TABLE_REFERRALS, /* delegations and hints, signed ahead */
	SIG_TABLE_ACKS,
	SIG_TABLE_NEGATIVES, /* holes and MS-NOT-REGISTERED, which senders can ask for without end
			      */
	SIG_TABLE_IN_LCAF,   /* added to those three for instance 0 in an LCAF */
	SIG_TABLE_REVOCATIONS =
		2 * SIG_TABLE_IN_LCAF, /* one for each revoked key of an authority */
	SIG_TABLE_COUNT = SIG_TABLE_REVOCATIONS + MAX_SIGNERS,
};

/* With the configuration, this settles all that a record says. */
struct record_id {
	struct xeid prefix;
	uint8_t table, action;
};

struct signed_record {
	/* The signer's own. */
	struct timer renewal, expiry;
	TAILQ_ENTRY(signed_record) by_age;
	uint64_t signers[MAX_SIGNERS]; /* zero after the last */
	uint16_t unsigned_size;
	bool outdated; /* good, but signed by other keys or for another time than is now asked */

	struct record_id name;
	uint32_t inception, expiration;
	uint16_t size;
	uint16_t sum;	  /* its share of the UDP checksum */
	atomic_bool used; /* since the signer last looked; not kept for those signed ahead */
	uint8_t bytes[];
};

struct sig_cache {
	struct trie *tables[SIG_TABLE_COUNT];
	atomic_bool has_revocations;
};

#define MAX_MISSING_RECORDS 8 /* bounds the signing that one request can cause */

struct missing_records {
	unsigned int count;
	bool negative; /* whether any of them is */
	struct record_id names[MAX_MISSING_RECORDS];
};

static inline bool
signed_record_is_valid(const struct signed_record *signed_record, uint32_t unix_time)
{
	return unix_time >= signed_record->inception && unix_time < signed_record->expiration;
}

/* The valid seal of that name, or NULL. */
struct signed_record *sig_cache_find(const struct sig_cache *sig_cache,
				     const struct record_id *name, uint32_t unix_time);

/*
 * Puts signed records in the place of those referrals that are to be signed, and adds revocations.
 * If some are missing it returns false, and says which: the list must then not be sent.
 */
bool sig_cache_apply(const struct sig_cache *sig_cache, const struct signing_config *signing,
		     struct record_list *referrals, uint32_t unix_time,
		     struct missing_records *wanted);

/*
 * The signature cache holds signed referral records, ready to send. A signature covers its record
 * and not the nonce (RFC 8111 section 6.4.1), so one signed record answers every request for its
 * prefix. The signer is the only writer. All workers read the same tables, under RCU.
 */
#pragma once

#include <sys/queue.h>

#include "base/timers.h"
#include "config/config.h"
#include "wire/response.h"

/* One prefix can have a signed record in each table. */
enum sig_table {
	/* Delegations and hints, which are signed before any request asks for them. */
	SIG_TABLE_REFERRALS,
	SIG_TABLE_ACKS,
	/* Holes and MS-NOT-REGISTERED, of which senders can ask for any number. */
	SIG_TABLE_NEGATIVES,
	/* Added to one of those three, this gives the table for instance 0 written as an LCAF. */
	SIG_TABLE_IN_LCAF,
	/* The first of MAX_SIGNERS tables: one for each revoked key of an authority. */
	SIG_TABLE_REVOCATIONS = 2 * SIG_TABLE_IN_LCAF,
	SIG_TABLE_COUNT = SIG_TABLE_REVOCATIONS + MAX_SIGNERS,
};

/* Identifies a record. The rest of its contents follow from the configuration. */
struct record_id {
	struct xeid prefix;
	uint8_t table, action;
};

struct signed_record {
	/* Only the signer uses these fields. */
	struct timer renewal, expiry;
	TAILQ_ENTRY(signed_record) by_age;
	uint64_t signers[MAX_SIGNERS]; /* identities of the keys that signed; then zeros */
	uint16_t unsigned_size;
	bool outdated; /* still valid, but its keys or lifetime are not those configured */

	/* Workers use these fields too. */
	struct record_id name;
	uint32_t inception, expiration;
	uint16_t size;
	uint16_t sum;	  /* the sum of `bytes`, for the UDP checksum */
	atomic_bool used; /* sent since the signer last looked; unset in SIG_TABLE_REFERRALS */
	uint8_t bytes[];
};

struct sig_cache {
	struct trie *tables[SIG_TABLE_COUNT];
	atomic_bool has_revocations;
};

#define MAX_MISSING_RECORDS 8 /* bounds the signing that one request can cause */

/* The records that must be signed before a request can be answered. */
struct missing_records {
	unsigned int count;
	bool negative; /* some missing record is a hole or an MS-NOT-REGISTERED */
	struct record_id names[MAX_MISSING_RECORDS];
};

/* Returns whether the time is within the signatures' validity (RFC 8111 section 6.4.1). */
static inline bool
signed_record_is_valid(const struct signed_record *signed_record, uint32_t unix_time)
{
	return unix_time >= signed_record->inception && unix_time < signed_record->expiration;
}

/*
 * Returns whether a signed record may be sent for the referral with this prefix length and action.
 * `signed_record` is what a table has for the referral's prefix or for an EID in it, or NULL.
 */
static __rte_always_inline bool
signed_record_usable(const struct signed_record *signed_record, unsigned int bits,
		     unsigned int action, uint32_t unix_time)
{
	return signed_record != NULL && signed_record->name.prefix.bits == bits &&
	       signed_record->name.action == action &&
	       signed_record_is_valid(signed_record, unix_time);
}

/* Returns whether a Map-Referral may have to carry revocations beside its signed records. */
static inline bool
sig_cache_has_revocations(const struct sig_cache *sig_cache)
{
	return atomic_load_explicit(&sig_cache->has_revocations, memory_order_relaxed);
}

/* Returns the usable signed record with this ID, or NULL. */
struct signed_record *sig_cache_find(const struct sig_cache *sig_cache, const struct record_id *id,
				     uint32_t unix_time);

/*
 * Replaces each referral that must be signed with its signed record, and adds any revocations. If
 * some signed records are missing, it lists them in `missing` and returns false. The referrals must
 * then not be sent.
 */
bool sig_cache_apply(const struct sig_cache *sig_cache, const struct signing_config *signing,
		     struct record_list *referrals, uint32_t unix_time,
		     struct missing_records *missing);

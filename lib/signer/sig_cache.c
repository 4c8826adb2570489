#include "signer/sig_cache.h"

static struct record_id
id_of(const struct record *referral)
{
	unsigned int table = SIG_TABLE_NEGATIVES;

	if (action_is_referral(referral->action))
		table = SIG_TABLE_REFERRALS;
	else if (referral->action == MS_ACK)
		table = SIG_TABLE_ACKS;
	if (referral->eid.in_lcaf)
		table += SIG_TABLE_IN_LCAF;
	return (struct record_id){ .prefix = referral->eid.prefix,
				   .table = table,
				   .action = referral->action };
}

struct signed_record *
sig_cache_find(const struct sig_cache *sig_cache, const struct record_id *id, uint32_t unix_time)
{
	struct signed_record *signed_record = trie_get(sig_cache->tables[id->table], &id->prefix);

	return signed_record_usable(signed_record, id->prefix.bits, id->action, unix_time)
		       ? signed_record
		       : NULL;
}

/* Sets `used` only if it is clear, so that workers can keep sharing the cache line. */
static void
mark_used(struct signed_record *signed_record)
{
	if (signed_record->name.table != SIG_TABLE_REFERRALS &&
	    !atomic_load_explicit(&signed_record->used, memory_order_relaxed))
		atomic_store_explicit(&signed_record->used, true, memory_order_relaxed);
}

static void
add_missing(struct missing_records *missing, const struct record_id *id)
{
	missing->negative |= action_is_negative(id->action);
	if (missing->count < MAX_MISSING_RECORDS)
		missing->names[missing->count++] = *id;
}

/*
 * Adds the revocations that cover `prefix` (RFC 8111 section 10.2.1). A step of the clock can make
 * a revocation invalid. It then counts as missing, so that no answer is sent without it.
 */
static void
add_revocations(const struct sig_cache *sig_cache, const struct xeid *prefix,
		struct record_list *referrals, uint32_t unix_time, struct missing_records *missing)
{
	for (unsigned int table = SIG_TABLE_REVOCATIONS; table < SIG_TABLE_COUNT; table++) {
		const struct signed_record *signed_record =
			trie_cover(sig_cache->tables[table], prefix, prefix->bits);

		if (signed_record == NULL)
			continue;
		if (signed_record_is_valid(signed_record, unix_time))
			record_list_add_extra(referrals, signed_record->bytes, signed_record->size);
		else
			add_missing(missing, &signed_record->name);
	}
}

bool
sig_cache_apply(const struct sig_cache *sig_cache, const struct signing_config *signing,
		struct record_list *referrals, uint32_t unix_time, struct missing_records *missing)
{
	const struct xeid *first = NULL;

	missing->count = missing->negative = 0;
	for (unsigned int i = 0; i < referrals->count; i++) {
		const struct record *record = &referrals->records[i];
		struct record_id id = id_of(record);
		struct signed_record *signed_record;

		/* A node's keys are valid only for its authority (RFC 8111 section 10.1). */
		if (record->action == NOT_AUTHORITATIVE ||
		    signing_keys_for(signing, &id.prefix) == NULL)
			continue;
		first = first != NULL ? first : &record->eid.prefix;
		signed_record = sig_cache_find(sig_cache, &id, unix_time);
		if (signed_record != NULL) {
			mark_used(signed_record);
			record_list_replace(referrals, i, signed_record->bytes,
					    signed_record->size);
		} else {
			add_missing(missing, &id);
		}
	}
	if (first != NULL && sig_cache_has_revocations(sig_cache))
		add_revocations(sig_cache, first, referrals, unix_time, missing);
	return missing->count == 0;
}

#include "signer/sig_cache.h"

static struct record_id
name_of(const struct record *referral)
{
	unsigned int table = SIG_TABLE_NEGATIVES;

	if (referral->action <= MS_ACK)
		table = referral->action == MS_ACK ? SIG_TABLE_ACKS : SIG_TABLE_REFERRALS;
	return (struct record_id){ referral->eid.prefix,
				   table + (referral->eid.in_lcaf ? SIG_TABLE_IN_LCAF : 0),
				   referral->action };
}

struct signed_record *
sig_cache_find(const struct sig_cache *sig_cache, const struct record_id *name, uint32_t unix_time)
{
	struct signed_record *signed_record =
		trie_get(sig_cache->tables[name->table], &name->prefix);

	return signed_record != NULL && signed_record->name.action == name->action &&
			       signed_record_is_valid(signed_record, unix_time)
		       ? signed_record
		       : NULL;
}

/* Written only when it changes, so that workers go on sharing the cache line. */
static void
note_use(struct signed_record *signed_record)
{
	if (signed_record->name.table != SIG_TABLE_REFERRALS &&
	    !atomic_load_explicit(&signed_record->used, memory_order_relaxed))
		atomic_store_explicit(&signed_record->used, true, memory_order_relaxed);
}

static void
want(struct missing_records *wanted, const struct record_id *name)
{
	wanted->negative |= name->action > MS_ACK;
	if (wanted->count < MAX_MISSING_RECORDS)
		wanted->names[wanted->count++] = *name;
}

/* One that a step of the clock has put outside its time is waited for, and not left out. */
static void
add_revocations(const struct sig_cache *sig_cache, const struct xeid *prefix,
		struct record_list *referrals, uint32_t unix_time, struct missing_records *wanted)
{
	for (unsigned int table = SIG_TABLE_REVOCATIONS; table < SIG_TABLE_COUNT; table++) {
		const struct signed_record *signed_record =
			trie_cover(sig_cache->tables[table], prefix, prefix->bits);

		if (signed_record == NULL)
			continue;
		if (signed_record_is_valid(signed_record, unix_time))
			record_list_add_extra(referrals, signed_record->bytes, signed_record->size);
		else
			want(wanted, &signed_record->name);
	}
}

bool
sig_cache_apply(const struct sig_cache *sig_cache, const struct signing_config *signing,
		struct record_list *referrals, uint32_t unix_time, struct missing_records *wanted)
{
	const struct xeid *first = NULL;

	wanted->count = wanted->negative = 0;
	for (unsigned int i = 0; i < referrals->count; i++) {
		const struct record *record = &referrals->records[i];
		struct record_id name = name_of(record);
		struct signed_record *signed_record;

		/* No key of ours can be good for what we have no authority over. */
		if (record->action == NOT_AUTHORITATIVE ||
		    signing_keys_for(signing, &name.prefix) == NULL)
			continue;
		first = first != NULL ? first : &record->eid.prefix;
		signed_record = sig_cache_find(sig_cache, &name, unix_time);
		if (signed_record != NULL) {
			note_use(signed_record);
			record_list_replace(referrals, i, signed_record->bytes,
					    signed_record->size);
		} else {
			want(wanted, &name);
		}
	}
	if (first != NULL &&
	    atomic_load_explicit(&sig_cache->has_revocations, memory_order_relaxed))
		add_revocations(sig_cache, first, referrals, unix_time, wanted);
	return wanted->count == 0;
}

#include "signer/sig_cache.h"

static struct seal_name
name_of(const struct record *referral)
{
	unsigned int shelf = SHELF_NEGATIVES;

	if (referral->action <= MS_ACK)
		shelf = referral->action == MS_ACK ? SHELF_ACKS : SHELF_REFERRALS;
	return (struct seal_name){ referral->eid.prefix,
				   shelf + (referral->eid.wrapped ? SHELF_WRAPPED : 0),
				   referral->action };
}

struct seal *
seals_find(const struct seals *seals, const struct seal_name *name, uint32_t unix_time)
{
	struct seal *seal = trie_get(seals->shelves[name->shelf], &name->prefix);

	return seal != NULL && seal->name.action == name->action && seal_is_valid(seal, unix_time)
		       ? seal
		       : NULL;
}

/* Written only when it changes, so that workers go on sharing the cache line. */
static void
note_use(struct seal *seal)
{
	if (seal->name.shelf != SHELF_REFERRALS &&
	    !atomic_load_explicit(&seal->used, memory_order_relaxed))
		atomic_store_explicit(&seal->used, true, memory_order_relaxed);
}

static void
want(struct seals_wanted *wanted, const struct seal_name *name)
{
	wanted->negative |= name->action > MS_ACK;
	if (wanted->count < MAX_SEALS_WANTED)
		wanted->names[wanted->count++] = *name;
}

/* One that a step of the clock has put outside its time is waited for, and not left out. */
static void
add_revocations(const struct seals *seals, const struct xeid *prefix, struct record_list *referrals,
		uint32_t unix_time, struct seals_wanted *wanted)
{
	for (unsigned int shelf = SHELF_REVOCATIONS; shelf < SHELF_COUNT; shelf++) {
		const struct seal *seal = trie_cover(seals->shelves[shelf], prefix, prefix->bits);

		if (seal == NULL)
			continue;
		if (seal_is_valid(seal, unix_time))
			record_list_add_extra(referrals, seal->bytes, seal->size);
		else
			want(wanted, &seal->name);
	}
}

bool
seals_apply(const struct seals *seals, const struct signing_config *signing,
	    struct record_list *referrals, uint32_t unix_time, struct seals_wanted *wanted)
{
	const struct xeid *first = NULL;

	wanted->count = wanted->negative = 0;
	for (unsigned int i = 0; i < referrals->count; i++) {
		const struct record *record = &referrals->records[i];
		struct seal_name name = name_of(record);
		struct seal *seal;

		/* No key of ours can be good for what we have no authority over. */
		if (record->action == NOT_AUTHORITATIVE ||
		    signing_keys_for(signing, &name.prefix) == NULL)
			continue;
		first = first != NULL ? first : &record->eid.prefix;
		seal = seals_find(seals, &name, unix_time);
		if (seal != NULL) {
			note_use(seal);
			record_list_replace(referrals, i, seal->bytes, seal->size);
		} else {
			want(wanted, &name);
		}
	}
	if (first != NULL && atomic_load_explicit(&seals->has_revocations, memory_order_relaxed))
		add_revocations(seals, first, referrals, unix_time, wanted);
	return wanted->count == 0;
}

#include "resolver/journal.h"

#include <rte_common.h>

#include "resolver/anchors.h"

/* No chain is this long, because each referral has a longer prefix than the one before. */
#define MAX_CHAIN UINT8_MAX
#define MAX_LIFETIME (TTL_REFERRAL * MINUTE)

/* Lists the links from the record's signer up to the trust anchor, and returns their number. */
static unsigned int
list_chain(const struct trust *trust, struct chain_link **chain)
{
	unsigned int length = 0;

	for (struct chain_link *each = trust->chain; each != NULL && length < MAX_CHAIN;
	     each = each->parent)
		chain[length++] = each;
	return length;
}

static void
write_trust(struct writer *writer, const struct trust *trust)
{
	struct chain_link *chain[MAX_CHAIN];
	unsigned int length = list_chain(trust, chain);

	write_u8(writer, length);
	while (length > 0)
		write_bytes(writer, &chain[--length]->key, sizeof(struct fingerprint));
	write_u8(writer, trust->validated);
	write_u8(writer, trust_key_count(trust));
	for (unsigned int i = 0; i < trust_key_count(trust); i++) {
		const struct node_key *key = &trust->keyring->keys[i];

		address_write(writer, &key->rloc);
		write_u8(writer, key->algorithm);
		write_u16(writer, key->key.size);
		write_bytes(writer, key->key.der, key->key.size);
	}
}

void
cache_save_entry(const struct cache *cache, const struct cache_entry *entry)
{
	struct writer *writer;

	if (cache->journal == NULL)
		return;
	writer = journal_begin(cache->journal, JOURNAL_CACHE_ENTRY);
	write_u8(writer, entry->kind);
	journal_write_record(writer, &entry->record);
	/* A stale zone is saved as expired, since its present expiry did not come from the tree. */
	write_u64(writer, entry->stale ? 0 : entry->expires);
	write_u8(writer, entry->parent_bits);
	write_u8(writer, entry->rloc_count);
	for (unsigned int i = 0; i < entry->rloc_count; i++)
		address_write(writer, &entry->rlocs[i]);
	write_trust(writer, &entry->trust);
	journal_end(cache->journal);
}

void
cache_save_removal(const struct cache *cache, const struct cache_entry *entry)
{
	struct writer *writer;

	if (cache->journal == NULL || entry->pinned)
		return;
	writer = journal_begin(cache->journal, JOURNAL_CACHE_REMOVAL);
	write_u8(writer, entry->kind);
	journal_write_prefix(writer, entry_prefix(entry));
	journal_end(cache->journal);
}

void
resolver_save_digest(const struct resolver *resolver)
{
	struct journal *journal = resolver->cache.journal;
	struct fingerprint digest = resolver->config->resolver.config_digest;

	if (journal == NULL)
		return;
	/* Until a reload has removed all that it must, the saved cache suits no configuration. */
	if (resolver->is_reloading)
		digest = (struct fingerprint){ 0 };
	write_bytes(journal_begin(journal, JOURNAL_CONFIG_DIGEST), &digest, sizeof(digest));
	journal_end(journal);
}

bool
resolver_copy_revocation(const struct resolver *resolver, uint64_t *copied)
{
	const struct revocations *revocations = &resolver->validator.revocations;
	struct journal *journal = resolver->cache.journal;

	if (*copied == revocations->count)
		return false;
	if (revocations->count - *copied > MAX_REVOCATIONS)
		*copied = revocations->count - MAX_REVOCATIONS;
	write_bytes(journal_begin(journal, JOURNAL_REVOCATION),
		    &revocations->keys[(*copied)++ % MAX_REVOCATIONS], sizeof(struct fingerprint));
	journal_end(journal);
	return true;
}

bool
cache_copy_entry(const struct cache *cache, const struct trie *table, struct table_cursor *cursor)
{
	const struct cache_entry *entry = trie_next(table, table_cursor_last(cursor));

	if (entry == NULL)
		return false;
	*cursor = (struct table_cursor){ true, *entry_prefix(entry) };
	if (!entry->pinned)
		cache_save_entry(cache, entry);
	return true;
}

void
resolver_restoration_end(struct resolver_restoration *restoration)
{
	if (restoration->resolver != NULL)
		cache_trim(&restoration->resolver->cache, SIZE_MAX);
	trust_release(&restoration->last);
}

bool
resolver_digest_matches(const struct resolver_restoration *restoration)
{
	return restoration->has_digest &&
	       fingerprint_equal(&restoration->config_digest,
				 &restoration->resolver->config->resolver.config_digest);
}

bool
resolver_restore_digest(struct resolver_restoration *restoration, struct reader *body)
{
	read_bytes(body, &restoration->config_digest, sizeof(restoration->config_digest));
	restoration->has_digest = journal_body_is_valid(body);
	return restoration->has_digest;
}

bool
resolver_restore_revocation(struct resolver_restoration *restoration, struct reader *body)
{
	struct revocations *revocations = &restoration->resolver->validator.revocations;
	struct fingerprint key;

	read_bytes(body, &key, sizeof(key));
	if (!journal_body_is_valid(body))
		return false;
	if (!revocations_have(revocations, &key))
		revocations_add(revocations, &key);
	return true;
}

/*
 * Reads a chain of trust. To save memory, it reuses the links that this chain has in common with
 * the previous entry's.
 */
static struct trust
read_chain(struct resolver_restoration *restoration, struct reader *reader)
{
	struct chain_link *previous[MAX_CHAIN];
	unsigned int reusable = list_chain(&restoration->last, previous), length = read_u8(reader);
	struct trust trust = { 0 };

	for (; length > 0 && reader->error == ACCEPTED; length--) {
		struct fingerprint key;
		struct trust longer;

		read_bytes(reader, &key, sizeof(key));
		if (reusable > 0 && fingerprint_equal(&key, &previous[--reusable]->key)) {
			longer = trust_ref(&(struct trust){ .chain = previous[reusable] });
		} else {
			longer = trust_extend(&trust, &key, restoration->resolver->validator.epoch);
			reusable = 0;
		}
		trust_release(&trust);
		trust = longer;
	}
	return trust;
}

static void
read_keyring(struct reader *reader, struct trust *trust)
{
	unsigned int count = read_u8(reader);

	if (count > MAX_REFERRAL_KEYS)
		reader_fail(reader, DROP_MALFORMED);
	if (count == 0 || reader->error != ACCEPTED)
		return;
	trust->keyring = keyring_create(count);
	for (; trust->keyring->count < count; trust->keyring->count++) {
		struct node_key *key = &trust->keyring->keys[trust->keyring->count];
		struct reader der;

		key->rloc = journal_read_ip(reader);
		key->algorithm = read_u8(reader);
		der = read_part(reader, read_u16(reader));
		if (!public_key_from(&key->key, &(struct key_bytes){ der.at, reader_left(&der) }))
			reader_fail(reader, DROP_MALFORMED);
	}
}

/* Reads an entry's chain and keys into `restoration->last`. */
static void
read_trust(struct resolver_restoration *restoration, struct reader *reader)
{
	struct trust trust = read_chain(restoration, reader);

	trust.validated = read_u8(reader);
	read_keyring(reader, &trust);
	trust_release(&restoration->last);
	restoration->last = trust;
}

/* Returns whether a walk could have learned this entry under the present configuration. */
static bool
could_be_learned(const struct config *config, const struct cache_insert_args *args)
{
	const struct validation_config *validation = &config->resolver.validation;
	const struct record *record = args->record;
	const struct rloc_set *rlocs = args->rlocs;
	bool has_rlocs = args->kind == ENTRY_ZONE || args->kind == ENTRY_FORWARD;

	/* Release 0.1.0 cached unsigned answers below a trust anchor. */
	if (args->kind != ENTRY_ZONE && validation->anchor_count > 0 && !args->trust->validated &&
	    (!anchors_allow_unsigned(validation, args->trust->chain, &record->eid.prefix) ||
	     anchors_span(validation, &record->eid.prefix) > record->eid.prefix.bits))
		return false;
	for (uint32_t i = 0; i < rlocs->count; i++)
		if (rloc_set_source(&config->listen, &rlocs->rlocs[i], NULL) == NULL)
			return false;
	return args->kind <= ENTRY_MAPPING && has_rlocs == (rlocs->count > 0) &&
	       args->parent_bits <= record->eid.prefix.bits &&
	       (args->kind == ENTRY_ZONE ? action_is_referral(record->action)
					 : !xeid_is_range(&record->eid.prefix));
}

static void
forget(struct cache *cache, unsigned int kind, const struct xeid *prefix)
{
	cache_forget(cache,
		     trie_get(kind == ENTRY_ZONE ? cache->zones : replicas_first(&cache->answers),
			      prefix));
}

bool
resolver_restore_entry(struct resolver_restoration *restoration, struct reader *body)
{
	struct resolver *resolver = restoration->resolver;
	struct rloc_set rlocs = { 0 };
	struct record record;
	struct cache_insert_args args = {
		.kind = read_u8(body),
		.record = &record,
		.rlocs = &rlocs,
		.trust = &restoration->last,
	};
	usec_t left;

	journal_read_record(body, &record);
	left = saved_time_left(restoration->clock, read_u64(body));
	args.expires = restoration->context->now + RTE_MIN(left, MAX_LIFETIME);
	args.parent_bits = read_u8(body);
	for (unsigned int count = read_u8(body); count > 0; count--) {
		struct ip_addr rloc = journal_read_ip(body);

		rloc_set_add(&rlocs, &rloc);
	}
	read_trust(restoration, body);
	if (!journal_body_is_valid(body))
		return false;

	forget(&resolver->cache, args.kind, &record.eid.prefix);
	if (could_be_learned(resolver->config, &args) &&
	    !validator_distrusts(&resolver->validator, args.trust))
		cache_insert(&resolver->cache, &args, restoration->context->now);
	return true;
}

bool
resolver_restore_removal(struct resolver_restoration *restoration, struct reader *body)
{
	unsigned int kind = read_u8(body);
	struct xeid prefix = journal_read_prefix(body);

	if (!journal_body_is_valid(body))
		return false;
	forget(&restoration->resolver->cache, kind, &prefix);
	return true;
}

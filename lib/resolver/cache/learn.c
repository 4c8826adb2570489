/* What the cache keeps of an answer, and what it must give up because of it. */
#include <rte_common.h>

#include "resolver/walk.h"

static usec_t
expiry_of(const struct resolver_ctx *ctx, const struct record *record)
{
	return ctx->now + (record->incomplete ? 0 : RTE_MIN(record->ttl, MAX_CACHED_TTL) * MINUTE);
}

/* Nodes that have lost a delegation must not keep it by referring ever deeper into it. */
usec_t
learn_expiry(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	return RTE_MIN(expiry_of(ctx, record), walk->zone.expires);
}

/*
 * The zone has just said what it has for this EID, so whatever it said before is void. If that is
 * a referral, what was learned further down may still hold.
 */
static void
forget_earlier_referrals(const struct resolver_ctx *ctx, const struct walk *walk,
			 const struct record *record)
{
	struct cache *cache = &ctx->resolver->cache;
	struct cache_entry *zone = trie_lookup(cache->zones, &walk->key.eid).value, *outer;
	unsigned int own_bits = walk->zone.prefix.bits;

	for (; zone != NULL && entry_prefix(zone)->bits > own_bits; zone = outer) {
		outer = cache_outer(cache->zones, zone);
		if (record->action > MS_REFERRAL || zone->parent_bits == own_bits)
			cache_forget(cache, zone);
	}
	if (zone != NULL && entry_prefix(zone)->bits == own_bits)
		*(record->action == DELEGATION_HOLE ? &zone->hole_bits : &zone->child_bits) =
			record->eid.prefix.bits;
}

/* Drops the answers for this EID that would hide one of `bits` bits, and any that deny it. */
static void
forget_earlier_answers(const struct resolver_ctx *ctx, const struct walk *walk, unsigned int bits)
{
	struct cache *cache = &ctx->resolver->cache;
	const struct trie *answers = replicas_first(&cache->answers);
	const struct cache_entry *root = cache_find_root(cache, &walk->key.eid);
	unsigned int root_bits = root != NULL ? entry_prefix(root)->bits : 0;
	struct cache_entry *entry = trie_lookup(answers, &walk->key.eid).value, *outer;

	/* Around a start lies another tree, of which this walk knows nothing. */
	for (; entry != NULL && entry_prefix(entry)->bits >= root_bits; entry = outer) {
		outer = cache_outer(answers, entry);
		if (entry_prefix(entry)->bits >= bits || entry->kind == ENTRY_NEGATIVE)
			cache_forget(cache, entry);
	}
}

static void
learn(const struct resolver_ctx *ctx, const struct walk *walk, enum entry_kind kind,
      const struct record *record, const struct rloc_set *rlocs, usec_t expires)
{
	struct cache_insert_args args = {
		kind, record, rlocs, expires, walk->zone.prefix.bits, &walk->grounds
	};

	/* The zone's keys are good only for as long as the zone is. */
	if (walk->zone.trust.keyring != NULL)
		args.expires = RTE_MIN(expires, walk->zone.expires);
	if (!walk_is_outdated(ctx, walk) &&
	    !validator_distrusts(&ctx->resolver->validator, &walk->grounds))
		cache_learn(&ctx->resolver->cache, &args, ctx->context);
}

void
learn_referral(const struct resolver_ctx *ctx, const struct walk *walk,
	       const struct scrub_result *scrubbed)
{
	const struct record *record = &scrubbed->record;

	forget_earlier_referrals(ctx, walk, record);
	learn(ctx, walk, ENTRY_ZONE, record, &scrubbed->rlocs, learn_expiry(ctx, walk, record));
}

/* An MS-ACK may hide no zone that is known, and a forgeable one may widen no answer. */
static unsigned int
least_ack_bits(const struct resolver_ctx *ctx, const struct walk *walk)
{
	const struct cache *cache = &ctx->resolver->cache;
	const struct cache_entry *known =
		trie_lookup(replicas_first(&cache->answers), &walk->key.eid).value;
	unsigned int bits = trie_lookup(cache->zones, &walk->key.eid).span;

	return walk->round.revealed && known != NULL ? RTE_MAX(bits, entry_prefix(known)->bits)
						     : bits;
}

/*
 * This may come from the ITR in the server's name. So it can add no RLOC to those that the parent
 * gave, cannot outlive the parent's referral, and takes nothing from the zones.
 */
void
learn_ack(const struct resolver_ctx *ctx, const struct walk *walk,
	  const struct scrub_result *scrubbed, const struct ip_addr *server)
{
	struct record record = scrubbed->record;
	usec_t expires = learn_expiry(ctx, walk, &record);
	bool keep = record.locators.count > 0 && expires > ctx->now;
	struct rloc_set rlocs = { 1, { *server } };

	if (!walk->round.revealed)
		forget_earlier_referrals(ctx, walk, &record);
	if (ctx->settings->cache_mappings)
		return;
	for (uint32_t i = 0; i < scrubbed->rlocs.count; i++)
		if (rloc_set_has(&walk->zone.rlocs, &scrubbed->rlocs.rlocs[i]))
			rloc_set_add(&rlocs, &scrubbed->rlocs.rlocs[i]);
	record.eid.prefix =
		xeid_narrow(&record.eid.prefix, &walk->key.eid, least_ack_bits(ctx, walk));
	/* An entry for the same prefix is replaced in one step, so that workers never miss it. */
	forget_earlier_answers(ctx, walk, record.eid.prefix.bits + keep);
	if (keep)
		learn(ctx, walk, ENTRY_FORWARD, &record, &rlocs, expires);
}

void
learn_negative(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	struct cache *cache = &ctx->resolver->cache;

	forget_earlier_referrals(ctx, walk, record);
	forget_earlier_answers(ctx, walk, 0);
	if (record->incomplete)
		return;
	/* Zones in a hole would come back into use when it expired. */
	if (record->action == DELEGATION_HOLE)
		cache_sweep(cache, cache->zones, &record->eid.prefix);
	cache_sweep(cache, replicas_first(&cache->answers), &record->eid.prefix);
	learn(ctx, walk, ENTRY_NEGATIVE, record, NULL, expiry_of(ctx, record));
}

void
learn_mapping(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	forget_earlier_answers(ctx, walk, record->eid.prefix.bits);
	learn(ctx, walk, ENTRY_MAPPING, record, NULL, expiry_of(ctx, record));
}

void
learn_suspect_failed(const struct resolver_ctx *ctx, const struct walk *walk,
		     const struct xeid *scope)
{
	struct cache *cache = &ctx->resolver->cache;

	forget_earlier_answers(ctx, walk, 0);
	if (scope != NULL)
		cache_sweep(cache, replicas_first(&cache->answers), scope);
}

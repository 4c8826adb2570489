/* Decides what the cache keeps of an answer, and which entries the answer contradicts. */
#include <rte_common.h>

#include "resolver/walk.h"

/* A record with the incomplete flag expires at once, so is not cached (RFC 8111 section 6.4). */
static usec_t
record_expiry(const struct resolver_ctx *ctx, const struct record *record)
{
	return ctx->now + (record->incomplete ? 0 : RTE_MIN(record->ttl, MAX_CACHED_TTL) * MINUTE);
}

/*
 * Returns when a record expires, which is no later than the walk's zone. Otherwise nodes that had
 * lost a delegation could keep it by referring ever deeper.
 */
usec_t
learn_expiry(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	return RTE_MIN(record_expiry(ctx, record), walk->zone.expires);
}

/*
 * Removes the cached zones that an answer from the walk's zone supersedes. Only zones that lie
 * inside the walk's zone and cover its EID are considered.
 *
 * Suppose that 10.0.0.0/8 once referred to 10.1.0.0/16, which referred to 10.1.1.0/24, and that the
 * /8 has just been asked about 10.1.1.1. A new referral replaces the /16, which was the /8's own
 * earlier answer. The /24 stays, since it may still be right. Any other answer means that the /8
 * no longer delegates the EID, so both zones go.
 */
static void
forget_superseded_zones(const struct resolver_ctx *ctx, const struct walk *walk,
			const struct record *record)
{
	struct cache *cache = &ctx->resolver->cache;
	struct cache_entry *zone = trie_lookup(cache->zones, &walk->key.eid).value, *outer;
	unsigned int asked_bits = walk->zone.prefix.bits;

	for (; zone != NULL && entry_prefix(zone)->bits > asked_bits; zone = outer) {
		bool is_child = zone->parent_bits == asked_bits;

		outer = cache_outer(cache->zones, zone);
		if (is_child || !action_is_referral(record->action))
			cache_forget(cache, zone);
	}
}

/* Records the length of the prefix that the zone gave. Coalescing guesses the next one from it. */
static void
remember_prefix_length(const struct resolver_ctx *ctx, const struct walk *walk,
		       const struct record *record)
{
	struct cache_entry *zone = trie_get(ctx->resolver->cache.zones, &walk->zone.prefix);

	if (zone == NULL)
		return;
	if (record->action == DELEGATION_HOLE)
		zone->hole_bits = record->eid.prefix.bits;
	else
		zone->child_bits = record->eid.prefix.bits;
}

/* Brings the cached zones into line with the answer to an own query. */
static void
update_zones(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	forget_superseded_zones(ctx, walk, record);
	remember_prefix_length(ctx, walk, record);
}

/*
 * Removes cached answers that cover the walk's EID: the negative ones, and any other whose prefix
 * has at least `min_bits` bits. With 0, all of them go.
 */
static void
forget_answers(const struct resolver_ctx *ctx, const struct walk *walk, unsigned int min_bits)
{
	struct cache *cache = &ctx->resolver->cache;
	const struct trie *answers = replicas_first(&cache->answers);
	const struct cache_entry *root = cache_find_root(cache, &walk->key.eid);
	unsigned int root_bits = root != NULL ? entry_prefix(root)->bits : 0;
	struct cache_entry *entry = trie_lookup(answers, &walk->key.eid).value, *outer;

	/* An answer that is wider than the EID's start came from another tree, and stays. */
	for (; entry != NULL && entry_prefix(entry)->bits >= root_bits; entry = outer) {
		outer = cache_outer(answers, entry);
		if (entry_prefix(entry)->bits >= min_bits || entry->kind == ENTRY_NEGATIVE)
			cache_forget(cache, entry);
	}
}

/* Caches a record from the walk's zone, unless a reload or a revocation has overtaken the walk. */
static void
insert(const struct resolver_ctx *ctx, const struct walk *walk, enum entry_kind kind,
       const struct record *record, const struct rloc_set *rlocs, usec_t expires)
{
	struct cache_insert_args args = {
		.kind = kind,
		.record = record,
		.rlocs = rlocs,
		.expires = expires,
		.parent_bits = walk->zone.prefix.bits,
		.trust = &walk->answer_trust,
	};

	/* Keys last only as long as the referral that gave them (RFC 8111 section 10.4). */
	if (walk->zone.trust.keyring != NULL)
		args.expires = RTE_MIN(expires, walk->zone.expires);
	if (!walk_is_outdated(ctx, walk) &&
	    !validator_distrusts(&ctx->resolver->validator, &walk->answer_trust))
		cache_learn(&ctx->resolver->cache, &args, ctx->context);
}

/* A NODE-REFERRAL or MS-REFERRAL is cached as a zone (RFC 8111 section 7.3.2). */
void
learn_referral(const struct resolver_ctx *ctx, const struct walk *walk,
	       const struct scrub_result *scrubbed)
{
	const struct record *record = &scrubbed->record;

	update_zones(ctx, walk, record);
	insert(ctx, walk, ENTRY_ZONE, record, &scrubbed->rlocs, learn_expiry(ctx, walk, record));
}

/*
 * Returns the prefix for which an MS-ACK may be cached. It covers no cached zone further down: with
 * the zone 10.128.0.0/9 in the cache, an MS-ACK of 10.0.0.0/8 for 10.1.1.1 becomes 10.0.0.0/9.
 *
 * An MS-ACK that the ITR could have spoofed also widens no cached answer. With 10.1.1.0/24 among
 * the answers, the same MS-ACK for a forwarded request becomes 10.1.1.0/24.
 */
static struct xeid
ack_prefix(const struct resolver_ctx *ctx, const struct walk *walk, const struct xeid *claimed)
{
	const struct cache *cache = &ctx->resolver->cache;
	const struct cache_entry *cached =
		trie_lookup(replicas_first(&cache->answers), &walk->key.eid).value;
	unsigned int bits = trie_lookup(cache->zones, &walk->key.eid).span;

	if (walk->state == WALK_FORWARDING && cached != NULL)
		bits = RTE_MAX(bits, entry_prefix(cached)->bits);
	return xeid_narrow(claimed, &walk->key.eid, bits);
}

/* Returns the sender of an MS-ACK, followed by those of its peers that the zone also lists. */
static struct rloc_set
ack_servers(const struct walk *walk, const struct ip_addr *sender, const struct rloc_set *peers)
{
	struct rloc_set servers = { .count = 1, .rlocs = { *sender } };

	for (uint32_t i = 0; i < peers->count; i++)
		if (rloc_set_has(&walk->zone.rlocs, &peers->rlocs[i]))
			rloc_set_add(&servers, &peers->rlocs[i]);
	return servers;
}

/*
 * Caches an MS-ACK from `server`, so that workers can forward requests without a walk (RFC 8111
 * sections 7.3.2 and 8.1).
 *
 * In WALK_FORWARDING the walk has sent the ITR's own request. The ITR knows that nonce, and could
 * have spoofed the MS-ACK, so in that state no cached zone is removed. In every state, the entry
 * lists only RLOCs of the walk's zone, and expires no later than that zone.
 */
void
learn_ack(const struct resolver_ctx *ctx, const struct walk *walk,
	  const struct scrub_result *scrubbed, const struct ip_addr *server)
{
	struct rloc_set servers = ack_servers(walk, server, &scrubbed->rlocs);
	struct record ack = scrubbed->record;
	usec_t expires = learn_expiry(ctx, walk, &ack);

	if (walk->state != WALK_FORWARDING)
		update_zones(ctx, walk, &ack);
	/* A resolver that caches mappings has no use for the MS-ACK itself. */
	if (ctx->settings->cache_mappings)
		return;
	ack.eid.prefix = ack_prefix(ctx, walk, &ack.eid.prefix);

	/* An MS-ACK that cannot be cached still supersedes the answers for its prefix. */
	if (ack.locators.count == 0 || expires <= ctx->now) {
		forget_answers(ctx, walk, ack.eid.prefix.bits);
		return;
	}
	/*
	 * Remove negative answers, and the longer prefixes that would hide the new entry. An MS-ACK
	 * for the same prefix is replaced by insert() in one step, so that workers never find it
	 * missing.
	 */
	forget_answers(ctx, walk, ack.eid.prefix.bits + 1);
	insert(ctx, walk, ENTRY_FORWARD, &ack, &servers, expires);
}

/* A DELEGATION-HOLE or MS-NOT-REGISTERED is cached as a negative entry (RFC 8111 section 7.3.2). */
void
learn_negative(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	struct cache *cache = &ctx->resolver->cache;

	update_zones(ctx, walk, record);
	forget_answers(ctx, walk, 0);
	if (record->incomplete)
		return;
	/* Zones left inside a hole would come back into use when the hole expired. */
	if (record->action == DELEGATION_HOLE)
		cache_sweep(cache, cache->zones, &record->eid.prefix);
	cache_sweep(cache, replicas_first(&cache->answers), &record->eid.prefix);
	insert(ctx, walk, ENTRY_NEGATIVE, record, NULL, record_expiry(ctx, record));
}

void
learn_mapping(const struct resolver_ctx *ctx, const struct walk *walk, const struct record *record)
{
	forget_answers(ctx, walk, record->eid.prefix.bits);
	insert(ctx, walk, ENTRY_MAPPING, record, NULL, record_expiry(ctx, record));
}

void
learn_ack_was_wrong(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct xeid *scope)
{
	struct cache *cache = &ctx->resolver->cache;

	forget_answers(ctx, walk, 0);
	if (scope != NULL)
		cache_sweep(cache, replicas_first(&cache->answers), scope);
}

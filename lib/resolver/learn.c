/* What the cache keeps of an answer, and what it must give up because of it. */
#include <rte_common.h>

#include "resolver/walk.h"

#define MAX_TTL ((uint32_t)TTL_REFERRAL)

usec_t
learn_expiry(const struct turn *turn, const struct record *record)
{
	return turn->now + (record->incomplete ? 0 : RTE_MIN(record->ttl, MAX_TTL) * MINUTE);
}

/* The zone has just said what it has for this EID, so whatever it said before is void. */
static void
forget_earlier_referrals(const struct turn *turn, const struct walk *walk,
			 const struct xeid *prefix)
{
	struct cache *cache = &turn->resolver->cache;
	struct cache_entry *zone = trie_lookup(cache->zones, &walk->key.eid).value, *outer;

	for (; zone != NULL && entry_prefix(zone)->bits >= walk->zone.prefix.bits; zone = outer) {
		outer = cache_outer(cache->zones, zone);
		if (entry_prefix(zone)->bits == walk->zone.prefix.bits)
			zone->child_bits = prefix != NULL ? prefix->bits : zone->child_bits;
		else if (zone->parent_bits == walk->zone.prefix.bits)
			cache_forget(cache, zone);
	}
}

/* Drops the answers for this EID that would hide one of `bits` bits, and any that deny it. */
static void
forget_earlier_answers(const struct turn *turn, const struct walk *walk, unsigned int bits)
{
	struct cache *cache = &turn->resolver->cache;
	const struct trie *answers = replicas_first(&cache->answers);
	struct cache_entry *entry = trie_lookup(answers, &walk->key.eid).value, *outer;

	for (; entry != NULL && !entry->pinned; entry = outer) {
		outer = cache_outer(answers, entry);
		if (entry_prefix(entry)->bits >= bits || entry->kind == ENTRY_NEGATIVE)
			cache_forget(cache, entry);
	}
}

static void
learn(const struct turn *turn, const struct walk *walk, enum entry_kind kind,
      const struct record *record, const struct rloc_set *rlocs, usec_t expires)
{
	struct lesson lesson = { kind, record, rlocs, expires, walk->zone.prefix.bits };

	cache_learn(&turn->resolver->cache, &lesson, turn->context);
}

void
learn_referral(const struct turn *turn, const struct walk *walk, const struct judgement *judgement)
{
	const struct record *record = &judgement->record;

	forget_earlier_referrals(turn, walk, &record->eid.prefix);
	learn(turn, walk, ENTRY_ZONE, record, &judgement->rlocs, learn_expiry(turn, record));
}

/*
 * This may come from the ITR in the server's name. So it can add no RLOC to those that the parent
 * gave, cannot outlive the parent's referral, and takes nothing from the zones.
 */
void
learn_ack(const struct turn *turn, const struct walk *walk, const struct judgement *judgement,
	  const struct ip_addr *server)
{
	const struct record *record = &judgement->record;
	usec_t expires = RTE_MIN(learn_expiry(turn, record), walk->zone.expires);
	bool keep = record->locators.count > 0 && expires > turn->now;
	struct rloc_set rlocs = { 1, { *server } };

	if (!walk->round.revealed)
		forget_earlier_referrals(turn, walk, &record->eid.prefix);
	if (turn->settings->cache_mappings)
		return;
	for (uint32_t i = 0; i < judgement->rlocs.count; i++)
		if (rloc_set_has(&walk->zone.rlocs, &judgement->rlocs.rlocs[i]))
			rloc_set_add(&rlocs, &judgement->rlocs.rlocs[i]);
	/* An entry for the same prefix is replaced in one step, so that workers never miss it. */
	forget_earlier_answers(turn, walk, record->eid.prefix.bits + keep);
	if (keep)
		learn(turn, walk, ENTRY_FORWARD, record, &rlocs, expires);
}

void
learn_negative(const struct turn *turn, const struct walk *walk, const struct record *record)
{
	struct cache *cache = &turn->resolver->cache;
	bool hole = record->action == DELEGATION_HOLE;

	forget_earlier_referrals(turn, walk, hole ? NULL : &record->eid.prefix);
	forget_earlier_answers(turn, walk, record->eid.prefix.bits);
	if (record->incomplete)
		return;
	cache_forget_answers_within(cache, &record->eid.prefix);
	learn(turn, walk, ENTRY_NEGATIVE, record, NULL, learn_expiry(turn, record));
}

void
learn_mapping(const struct turn *turn, const struct walk *walk, const struct record *record)
{
	forget_earlier_answers(turn, walk, record->eid.prefix.bits);
	learn(turn, walk, ENTRY_MAPPING, record, NULL, learn_expiry(turn, record));
}

void
learn_suspect_failed(const struct turn *turn, const struct walk *walk, const struct xeid *scope)
{
	forget_earlier_answers(turn, walk, 0);
	if (scope != NULL)
		cache_forget_answers_within(&turn->resolver->cache, scope);
}

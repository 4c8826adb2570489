/* Walks that expect the same answer share one query: one leads, and the others follow it. */
#include <rte_common.h>

#include "resolver/walk.h"

/* How often a walk waits for another's answer in one zone before it asks for itself. */
#define MAX_WAITS 3

/*
 * Which EIDs lie in one delegation is not known until the answer comes. The best guess is that it
 * is as long as the last one that this zone gave; with none yet, the whole zone shares one query.
 */
bool
share_follow(const struct turn *turn, struct walk *walk)
{
	const struct cache_entry *entry = trie_get(turn->resolver->cache.zones, &walk->zone.prefix);
	unsigned int bits = RTE_MAX(walk->share_bits, walk->zone.prefix.bits);

	if (!walk_has_client(walk) || walk->has_suspect || walk->waits == MAX_WAITS ||
	    walk_fetches_mapping(turn, walk) != turn->settings->cache_mappings)
		return false;
	if (entry != NULL)
		bits = RTE_MAX(bits, entry->child_bits != 0 ? entry->child_bits : entry->hole_bits);
	walk->share_key = (struct share_key){
		.around = xeid_resize(&walk->key.eid, RTE_MIN(bits, walk->key.eid.bits)),
		.zone_bits = walk->zone.prefix.bits,
	};
	if (!pending_share(&turn->resolver->pending, walk))
		return false;
	walk->waits++;
	context_count(turn->context, COUNT_QUERIES_SHARED);
	return true;
}

void
share_release(const struct turn *turn, struct walk *walk)
{
	struct walk *follower;

	while ((follower = pending_take_follower(&turn->resolver->pending, walk)) != NULL)
		walk_ask_privately(turn, follower);
}

/* The follower's EID lies outside `prefix`, so it can share only with those on its own side. */
static void
part_from(const struct turn *turn, struct walk *follower, const struct xeid *prefix)
{
	follower->share_bits = xeid_common_bits(prefix, &follower->key.eid) + 1;
	walk_ask_privately(turn, follower);
}

static void
pass_on(const struct turn *turn, struct walk *follower, const struct outcome *outcome)
{
	if (outcome->kind >= OUTCOME_REFUSAL) {
		follower->waits = MAX_WAITS;
		walk_ask_privately(turn, follower);
	} else if (outcome->fetched && follower->key.secured) {
		/* It began to follow before a reload turned `cache_mappings` on. */
		walk_ask_privately(turn, follower);
	} else if (outcome->kind == OUTCOME_SILENCE ||
		   xeid_covers(&outcome->record->eid.prefix, &follower->key.eid)) {
		walk_conclude(turn, follower, outcome);
	} else {
		part_from(turn, follower, &outcome->record->eid.prefix);
	}
}

void
share_narrow(const struct turn *turn, struct walk *walk, const struct xeid *prefix)
{
	struct walk *follower = TAILQ_FIRST(&walk->followers), *next;

	pending_stop_leading(&turn->resolver->pending, walk);
	for (; follower != NULL; follower = next) {
		next = TAILQ_NEXT(follower, among_followers);
		if (!xeid_covers(prefix, &follower->key.eid)) {
			pending_stop_following(follower);
			part_from(turn, follower, prefix);
		}
	}
}

void
share_outcome(const struct turn *turn, struct walk *walk, const struct outcome *outcome)
{
	struct walk *follower;

	while ((follower = pending_take_follower(&turn->resolver->pending, walk)) != NULL)
		pass_on(turn, follower, outcome);
}

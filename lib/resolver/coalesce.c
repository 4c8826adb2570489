/* Coalesces walks that expect the same answer: the leader asks, and its followers wait. */
#include <rte_common.h>

#include "resolver/walk.h"

/* After following this many leaders in one zone, a walk sends its own query. */
#define MAX_WAITS 3

/*
 * Which EIDs lie in one delegation is not known until the answer comes. The guess is that the
 * delegation is as long as the last prefix that this zone gave. If 10.0.0.0/8 last referred to a
 * /16, walks for 10.2.0.1 and 10.2.9.9 are coalesced, and one for 10.3.0.1 is not. Until a zone has
 * given a prefix, all the walks in it are coalesced. Keeps the walk.
 */
bool
coalesce_follow(const struct resolver_ctx *ctx, struct walk *walk)
{
	const struct cache_entry *entry = trie_get(ctx->resolver->cache.zones, &walk->zone.prefix);
	unsigned int bits = RTE_MAX(walk->coalesce_bits, walk->zone.prefix.bits);

	/* The last test keeps LISP-SEC requests apart from walks that fetch the mapping. */
	if (!walk_has_client(walk) || walk->has_ms_to_verify || walk->waits == MAX_WAITS ||
	    walk_fetches_mapping(ctx, walk) != ctx->settings->cache_mappings)
		return false;
	if (entry != NULL)
		bits = RTE_MAX(bits, entry->child_bits != 0 ? entry->child_bits : entry->hole_bits);
	walk->coalesce_key = (struct coalesce_key){
		.expected = xeid_resize(&walk->key.eid, RTE_MIN(bits, walk->key.eid.bits)),
		.zone_bits = walk->zone.prefix.bits,
	};
	if (!pending_coalesce(&ctx->resolver->pending, walk))
		return false;
	if (walk->leader->blockage != NOT_BLOCKED)
		walk_block(ctx, walk);
	else
		pending_set_blockage(&ctx->resolver->pending, walk, NOT_BLOCKED);
	walk->waits++;
	context_count(ctx->context, COUNT_QUERIES_SHARED);
	return true;
}

/* Keeps the walk. */
void
coalesce_release(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct walk *follower;

	while ((follower = pending_take_follower(&ctx->resolver->pending, walk)) != NULL)
		walk_query_zone(ctx, follower);
}

/*
 * Releases a follower whose EID lies outside the leader's answer, `prefix`. Its next answer cannot
 * overlap `prefix`, so it is coalesced only with walks on its own side of the first bit at which
 * the two differ. May free the follower.
 */
static void
release_outside(const struct resolver_ctx *ctx, struct walk *follower, const struct xeid *prefix)
{
	follower->coalesce_bits = xeid_common_bits(prefix, &follower->key.eid) + 1;
	walk_query_zone(ctx, follower);
}

/* Gives a detached follower its leader's outcome, if that applies to it. May free the follower. */
static void
pass_on(const struct resolver_ctx *ctx, struct walk *follower, const struct outcome *outcome)
{
	if (outcome->kind == OUTCOME_LAME || outcome->kind == OUTCOME_BOGUS) {
		/* Such an answer says nothing about other EIDs, so each follower must ask. */
		follower->waits = MAX_WAITS;
		walk_query_zone(ctx, follower);
	} else if (outcome->fetched && follower->key.secured) {
		/*
		 * A LISP-SEC request must not get an unprotected mapping. This walk began to follow
		 * before a reload turned `cache_mappings` on.
		 */
		walk_query_zone(ctx, follower);
	} else if (outcome->kind == OUTCOME_SILENCE ||
		   xeid_covers(&outcome->record->eid.prefix, &follower->key.eid)) {
		walk_conclude(ctx, follower, outcome);
	} else {
		release_outside(ctx, follower, &outcome->record->eid.prefix);
	}
}

/* Keeps the walk. */
void
coalesce_narrow(const struct resolver_ctx *ctx, struct walk *walk, const struct xeid *prefix)
{
	struct walk *follower = TAILQ_FIRST(&walk->followers), *next;

	pending_stop_leading(&ctx->resolver->pending, walk);
	for (; follower != NULL; follower = next) {
		next = TAILQ_NEXT(follower, among_followers);
		if (!xeid_covers(prefix, &follower->key.eid)) {
			pending_stop_following(follower);
			release_outside(ctx, follower, prefix);
		}
	}
}

/* Keeps the walk. */
void
coalesce_outcome(const struct resolver_ctx *ctx, struct walk *walk, const struct outcome *outcome)
{
	struct walk *follower;

	while ((follower = pending_take_follower(&ctx->resolver->pending, walk)) != NULL)
		pass_on(ctx, follower, outcome);
}

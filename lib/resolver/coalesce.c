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
coalesce_follow(const struct resolver_ctx *ctx, struct walk *walk)
{
	const struct cache_entry *entry = trie_get(ctx->resolver->cache.zones, &walk->zone.prefix);
	unsigned int bits = RTE_MAX(walk->coalesce_bits, walk->zone.prefix.bits);

	if (!walk_has_client(walk) || walk->has_suspect || walk->waits == MAX_WAITS ||
	    walk_fetches_mapping(ctx, walk) != ctx->settings->cache_mappings)
		return false;
	if (entry != NULL)
		bits = RTE_MAX(bits, entry->child_bits != 0 ? entry->child_bits : entry->hole_bits);
	walk->coalesce_key = (struct coalesce_key){
		.around = xeid_resize(&walk->key.eid, RTE_MIN(bits, walk->key.eid.bits)),
		.zone_bits = walk->zone.prefix.bits,
	};
	if (!pending_coalesce(&ctx->resolver->pending, walk))
		return false;
	walk->waits++;
	context_count(ctx->context, COUNT_QUERIES_SHARED);
	return true;
}

void
coalesce_release(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct walk *follower;

	while ((follower = pending_take_follower(&ctx->resolver->pending, walk)) != NULL)
		walk_ask_privately(ctx, follower);
}

/* The follower's EID lies outside `prefix`, so it can share only with those on its own side. */
static void
part_from(const struct resolver_ctx *ctx, struct walk *follower, const struct xeid *prefix)
{
	follower->coalesce_bits = xeid_common_bits(prefix, &follower->key.eid) + 1;
	walk_ask_privately(ctx, follower);
}

static void
pass_on(const struct resolver_ctx *ctx, struct walk *follower, const struct outcome *outcome)
{
	if (outcome->kind >= OUTCOME_REFUSAL) {
		follower->waits = MAX_WAITS;
		walk_ask_privately(ctx, follower);
	} else if (outcome->fetched && follower->key.secured) {
		/* It began to follow before a reload turned `cache_mappings` on. */
		walk_ask_privately(ctx, follower);
	} else if (outcome->kind == OUTCOME_SILENCE ||
		   xeid_covers(&outcome->record->eid.prefix, &follower->key.eid)) {
		walk_conclude(ctx, follower, outcome);
	} else {
		part_from(ctx, follower, &outcome->record->eid.prefix);
	}
}

void
coalesce_narrow(const struct resolver_ctx *ctx, struct walk *walk, const struct xeid *prefix)
{
	struct walk *follower = TAILQ_FIRST(&walk->followers), *next;

	pending_stop_leading(&ctx->resolver->pending, walk);
	for (; follower != NULL; follower = next) {
		next = TAILQ_NEXT(follower, among_followers);
		if (!xeid_covers(prefix, &follower->key.eid)) {
			pending_stop_following(follower);
			part_from(ctx, follower, prefix);
		}
	}
}

void
coalesce_outcome(const struct resolver_ctx *ctx, struct walk *walk, const struct outcome *outcome)
{
	struct walk *follower;

	while ((follower = pending_take_follower(&ctx->resolver->pending, walk)) != NULL)
		pass_on(ctx, follower, outcome);
}

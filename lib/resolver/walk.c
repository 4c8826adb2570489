/* Moving from zone to zone (ddt-09 section 7.3). */
#include "resolver/walk.h"

#include <stdlib.h>

/* How often a walk goes back to a parent for keys (section 10.4). */
#define MAX_RETREATS 2

void
walk_finish(const struct resolver_ctx *ctx, struct walk *walk, const char *note)
{
	query_note(ctx, walk, (struct step){ .kind = STEP_END, .note = note });
	pending_remove(&ctx->resolver->pending, walk);
}

void
walk_abandon(const struct resolver_ctx *ctx, struct walk *walk, enum counter reason)
{
	coalesce_release(ctx, walk);
	if (walk_has_client(walk))
		context_count(ctx->context, reason);
	walk_finish(ctx, walk, counter_name(reason));
}

static void
reply(const struct resolver_ctx *ctx, struct walk *walk, const struct record *record)
{
	if (walk_has_client(walk))
		query_reply(ctx, &walk->request, &(struct eid){ walk->key.eid, walk->in_lcaf },
			    *record);
	walk_finish(ctx, walk, record->locators.count > 0 ? "mapping" : "negative reply");
}

struct walk *
walk_add_background(const struct resolver_ctx *ctx, enum walk_purpose purpose,
		    const struct xeid *eid, const struct ip_addr *node)
{
	struct pending *pending = &ctx->resolver->pending;
	struct walk_key key = { .eid = xeid_host(eid), .source = *node, .purpose = purpose };

	/* However many nodes there are to look into, half of the list is left to clients. */
	if (pending->count == pending->capacity || 2 * pending->background >= pending->capacity ||
	    pending_find(pending, &key) != NULL ||
	    pending_held_by(pending, &key) >= ctx->settings->max_pending_per_client)
		return NULL;
	return pending_add(pending, &key, ctx->now);
}

void
walk_refresh_if_due(const struct resolver_ctx *ctx, struct cache_entry *entry,
		    const struct xeid *eid, bool in_lcaf)
{
	struct walk *walk;

	if (!entry_wants_refresh(entry, ctx->now))
		return;
	atomic_store_explicit(&entry->refreshing, true, memory_order_relaxed);
	walk = walk_add_background(ctx, WALK_TO_REFRESH, eid, &(struct ip_addr){ 0 });
	if (walk != NULL) {
		context_count(ctx->context, COUNT_CACHE_REFRESHES);
		walk->in_lcaf = in_lcaf;
		walk_begin(ctx, walk);
	}
}

void
walk_ask_privately(const struct resolver_ctx *ctx, struct walk *walk)
{
	pending_stop_waiting(&ctx->resolver->pending, walk);
	walk->round = (struct referral_set_state){ 0 };
	if (!coalesce_follow(ctx, walk))
		round_ask_next(ctx, walk);
}

static bool
may_reveal(const struct resolver_ctx *ctx, const struct walk *walk)
{
	bool servers = walk->zone.action == MS_REFERRAL ||
		       (walk->has_suspect && rloc_set_has(&walk->zone.rlocs, &walk->suspect));

	return servers && walk_has_client(walk) && !walk->wary && !walk_fetches_mapping(ctx, walk);
}

static void
enter_zone(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct pending *pending = &ctx->resolver->pending;

	pending_stop_waiting(pending, walk);
	walk->waits = walk->coalesce_bits = 0;
	free(walk->early);
	walk->early = NULL;
	/* If another walk has the ITR's nonce, a private query finds the server instead. */
	if (may_reveal(ctx, walk) && pending_await(pending, walk, walk->request.nonce)) {
		walk->round = (struct referral_set_state){ .revealed = true };
		round_ask_next(ctx, walk);
	} else {
		walk_ask_privately(ctx, walk);
	}
}

static void
set_zone(struct walk *walk, struct zone zone, const struct trust *trust)
{
	zone.trust = trust_ref(trust);
	trust_release(&walk->zone.trust);
	walk->zone = zone;
}

static void
load_zone(const struct resolver_ctx *ctx, struct walk *walk, struct cache_entry *entry)
{
	struct zone zone = {
		.prefix = *entry_prefix(entry),
		.expires = entry->expires,
		.action = entry->record.action,
		.configured = entry->pinned,
		.cached = !entry->pinned,
	};

	set_zone(walk, zone, &entry->trust);
	/* A root or a start may have RLOCs of a family that we lack. */
	for (unsigned int i = 0; i < entry->rloc_count; i++)
		if (rloc_set_source(&ctx->resolver->config->listen, &entry->rlocs[i], NULL) != NULL)
			rloc_set_add(&walk->zone.rlocs, &entry->rlocs[i]);
	walk->used_cache |= walk->zone.cached;
	cache_touch(&ctx->resolver->cache, entry);
}

static bool
was_silent(const struct walk *walk, const struct xeid *zone)
{
	return walk->silent_expires != 0 && xeid_equal(zone, &walk->silent_zone);
}

/* Goes on with an expired referral from the zone, if that is allowed and there is one. */
static bool
use_stale(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct cache_entry *stale = cache_find_stale(&ctx->resolver->cache, &walk->key.eid,
						     walk->zone.prefix.bits, ctx->now);

	if (stale == NULL || walk->key.purpose == WALK_TO_REFRESH ||
	    validator_is_on(&ctx->resolver->validator) || was_silent(walk, entry_prefix(stale)))
		return false;
	cache_revive_zone(stale, ctx->now);
	context_count(ctx->context, COUNT_STALE_REFERRALS_USED);
	load_zone(ctx, walk, stale);
	if (walk_has_client(walk))
		walk_refresh_if_due(ctx, stale, &walk->key.eid, walk->in_lcaf);
	enter_zone(ctx, walk);
	return true;
}

static void
begin_at(const struct resolver_ctx *ctx, struct walk *walk, struct cache_entry *entry)
{
	/* The purge that a revocation starts may not have got this far. */
	if (entry != NULL && !entry->pinned &&
	    validator_distrusts(&ctx->resolver->validator, &entry->trust))
		entry = cache_find_root(&ctx->resolver->cache, &walk->key.eid);
	if (entry == NULL) {
		/* Outside every start (section 7.3.1). The reply is narrowed to avoid them. */
		struct record negative = record_negative(&XEID_EVERYTHING, TTL_HOLE);

		reply(ctx, walk, &negative);
		return;
	}
	load_zone(ctx, walk, entry);
	if (walk_has_client(walk)) {
		walk_refresh_if_due(ctx, entry, &walk->key.eid, walk->in_lcaf);
		if (ctx->settings->serve_stale_s > 0 && query_hopeless(ctx, walk, false) &&
		    use_stale(ctx, walk))
			return;
	}
	enter_zone(ctx, walk);
}

void
walk_begin(const struct resolver_ctx *ctx, struct walk *walk)
{
	begin_at(ctx, walk,
		 cache_find_zone(&ctx->resolver->cache, &walk->key.eid,
				 walk->key.purpose == WALK_TO_REFRESH, ctx->now));
}

static void
restart(const struct resolver_ctx *ctx, struct walk *walk)
{
	walk->restarted = true;
	context_count(ctx->context, COUNT_ROOT_RESTARTS);
	begin_at(ctx, walk, cache_find_root(&ctx->resolver->cache, &walk->key.eid));
}

void
walk_start_over(const struct resolver_ctx *ctx, struct walk *walk)
{
	coalesce_release(ctx, walk);
	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS)
		walk_finish(ctx, walk, "probed");
	else
		begin_at(ctx, walk, cache_find_root(&ctx->resolver->cache, &walk->key.eid));
}

static void
follow_referral(const struct resolver_ctx *ctx, struct walk *walk, const struct outcome *outcome)
{
	struct zone zone = {
		.prefix = outcome->record->eid.prefix,
		.rlocs = outcome->referral->rlocs,
		.expires = learn_expiry(ctx, walk, outcome->record),
		.trimmed = outcome->referral->trimmed,
		.action = outcome->record->action,
	};

	set_zone(walk, zone, &outcome->referral->trust);
	/* Back at the nodes that have just been silent: the cache was right, and they are down. */
	if (was_silent(walk, &walk->zone.prefix) && query_hopeless(ctx, walk, true))
		walk_abandon(ctx, walk, DROP_LOOKUP_TIMEOUT);
	else
		enter_zone(ctx, walk);
}

/* Silence may mean that the zone has moved, or that the network is down. So its entry stays. */
static void
after_silence(const struct resolver_ctx *ctx, struct walk *walk)
{
	if (use_stale(ctx, walk))
		return;
	if (!walk->zone.cached || walk->restarted) {
		walk_abandon(ctx, walk, DROP_LOOKUP_TIMEOUT);
		return;
	}
	walk->silent_zone = walk->zone.prefix;
	walk->silent_expires = walk->zone.expires;
	restart(ctx, walk);
}

/* The tree above has answered, so the silent zone is better asked for again than remembered. */
static void
expire_silent_zone(const struct resolver_ctx *ctx, const struct walk *walk)
{
	struct cache *cache = &ctx->resolver->cache;
	struct cache_entry *entry =
		walk->silent_expires != 0 ? trie_get(cache->zones, &walk->silent_zone) : NULL;

	if (entry != NULL && entry->expires == walk->silent_expires)
		cache_expire_zone(cache, entry, ctx->now);
}

static void
after_refusal(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct cache *cache = &ctx->resolver->cache;

	cache_forget(cache, trie_get(cache->zones, &walk->zone.prefix));
	if (walk->used_cache && !walk->restarted) {
		restart(ctx, walk);
	} else if (walk->round.looped) {
		struct record negative = record_negative(&walk->key.eid, TTL_NOT_REGISTERED);

		reply(ctx, walk, &negative);
	} else {
		walk_abandon(ctx, walk, DROP_LOOKUP_FAILED);
	}
}

/* No node of the zone has an answer that validates. The parent may have newer keys for them. */
static void
after_flaws(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct cache *cache = &ctx->resolver->cache;

	if (walk->zone.configured || walk->round.forbidden || walk->retreats++ == MAX_RETREATS) {
		walk_abandon(ctx, walk, DROP_LOOKUP_FAILED);
		return;
	}
	context_count(ctx->context, COUNT_PARENT_RETRIES);
	cache_forget(cache, trie_get(cache->zones, &walk->zone.prefix));
	begin_at(ctx, walk, cache_find_parent(cache, &walk->zone.prefix, ctx->now));
}

void
walk_conclude(const struct resolver_ctx *ctx, struct walk *walk, const struct outcome *outcome)
{
	coalesce_outcome(ctx, walk, outcome);
	if (outcome->kind < OUTCOME_SILENCE)
		expire_silent_zone(ctx, walk);
	switch (outcome->kind) {
	case OUTCOME_REFERRAL:
		follow_referral(ctx, walk, outcome);
		break;
	case OUTCOME_ACK:
		/* Unless the server has just had this very request. */
		if (walk_has_client(walk) &&
		    !(walk->round.revealed && walk->nonce == walk->request.nonce))
			query_forward(ctx, &walk->request, &outcome->server);
		walk_finish(ctx, walk, "acknowledged");
		break;
	case OUTCOME_REPLY:
		reply(ctx, walk, outcome->record);
		break;
	case OUTCOME_SILENCE:
		after_silence(ctx, walk);
		break;
	case OUTCOME_REFUSAL:
		after_refusal(ctx, walk);
		break;
	case OUTCOME_BOGUS:
		after_flaws(ctx, walk);
		break;
	}
}

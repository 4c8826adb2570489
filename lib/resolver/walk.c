/* Moves a walk from zone to zone, and ends it (RFC 8111 section 7.3). */
#include "resolver/walk.h"

#include <stdlib.h>

/* How often a walk may go back to a parent for newer keys (RFC 8111 section 10.4). */
#define MAX_PARENT_RETRIES 2

/* Frees the walk. */
void
walk_finish(const struct resolver_ctx *ctx, struct walk *walk, const char *note)
{
	query_note(ctx, walk, (struct step){ .kind = STEP_END, .note = note });
	pending_remove(&ctx->resolver->pending, walk);
}

/* Frees the walk. */
void
walk_abandon(const struct resolver_ctx *ctx, struct walk *walk, enum counter reason)
{
	coalesce_release(ctx, walk);
	if (walk_has_client(walk))
		context_count(ctx->context, reason);
	walk_finish(ctx, walk, counter_name(reason));
}

/* Sends the record to the walk's client, if it has one. Frees the walk. */
static void
finish_with_reply(const struct resolver_ctx *ctx, struct walk *walk, const struct record *record)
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

	/* Background walks take at most half of the list, so that clients always have the rest. */
	if (pending->count == pending->capacity || 2 * pending->background >= pending->capacity ||
	    pending_find(pending, &key) != NULL ||
	    pending_held_by(pending, &key) >= ctx->settings->max_pending_per_client)
		return NULL;
	return pending_add(pending, &key, ctx->now);
}

void
walk_refresh(const struct resolver_ctx *ctx, const struct xeid *eid, bool in_lcaf)
{
	struct walk *walk = walk_add_background(ctx, WALK_TO_REFRESH, eid, &(struct ip_addr){ 0 });

	if (walk != NULL) {
		context_count(ctx->context, COUNT_CACHE_REFRESHES);
		walk->in_lcaf = in_lcaf;
		walk_begin(ctx, walk);
	}
}

void
walk_refresh_if_due(const struct resolver_ctx *ctx, struct cache_entry *entry,
		    const struct xeid *eid, bool in_lcaf)
{
	if (entry_wants_refresh(entry, ctx->now)) {
		entry_postpone_refresh(entry, ctx->now);
		walk_refresh(ctx, eid, in_lcaf);
	}
}

/* Cached zones inside the walk's zone may be healthy, so they are left out. Keeps the walk. */
void
walk_block(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct resolver *resolver = ctx->resolver;
	unsigned int span = trie_lookup(resolver->cache.zones, &walk->key.eid).span;
	struct xeid prefix = xeid_narrow(&walk->zone.prefix, &walk->key.eid, span);

	pending_set_blockage(&resolver->pending, walk, BLOCKED_WAITING);
	blocked_zones_add(&resolver->blocked_zones, &prefix, ctx->now);
}

/* Enters WALK_FOLLOWING or WALK_QUERYING. May free the walk. */
void
walk_query_zone(const struct resolver_ctx *ctx, struct walk *walk)
{
	pending_stop_waiting(&ctx->resolver->pending, walk);
	walk->set = (struct referral_set_state){ 0 };
	walk->state = coalesce_follow(ctx, walk) ? WALK_FOLLOWING : WALK_QUERYING;
	if (walk->state == WALK_QUERYING)
		iterate_ask_next(ctx, walk);
}

/*
 * Returns whether the walk may send the ITR's request to its zone. An MS-REFERRAL calls for that
 * (RFC 8111 section 7.3.2), and so does a cached MS-ACK from one of the zone's nodes.
 */
static bool
may_forward(const struct resolver_ctx *ctx, const struct walk *walk)
{
	bool has_map_server =
		walk->zone.action == MS_REFERRAL ||
		(walk->has_ms_to_verify && rloc_set_has(&walk->zone.rlocs, &walk->ms_to_verify));

	return has_map_server && walk_has_client(walk) && !walk->validation_failed &&
	       !walk_fetches_mapping(ctx, walk) &&
	       validator_trusts_rlocs(&ctx->resolver->validator, &walk->zone, &walk->key.eid);
}

/* Starts asking the zone that has just been set, and chooses the state. May free the walk. */
static void
enter_zone(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct pending *pending = &ctx->resolver->pending;

	pending_stop_waiting(pending, walk);
	walk->waits = walk->coalesce_bits = 0;
	free(walk->early_reply);
	walk->early_reply = NULL;
	/* If another walk awaits the ITR's nonce, find the Map-Server with an own query instead. */
	if (may_forward(ctx, walk) && pending_await(pending, walk, walk->request.nonce)) {
		walk->set = (struct referral_set_state){ 0 };
		walk->state = WALK_FORWARDING;
		iterate_ask_next(ctx, walk);
	} else {
		walk_query_zone(ctx, walk);
	}
}

/* Replaces the walk's zone, and takes a reference to `trust` for it. Keeps the walk. */
static void
set_zone(struct walk *walk, struct zone zone, const struct trust *trust)
{
	zone.trust = trust_ref(trust);
	trust_release(&walk->zone.trust);
	walk->zone = zone;
}

/* Makes a cache entry the walk's zone. Keeps the walk. */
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
	/* A root or a start may have RLOCs of an address family that the resolver lacks. */
	for (unsigned int i = 0; i < entry->rloc_count; i++)
		if (rloc_set_source(&ctx->resolver->config->listen, &entry->rlocs[i], NULL) != NULL)
			rloc_set_add(&walk->zone.rlocs, &entry->rlocs[i]);
	walk->used_cache |= walk->zone.cached;
	cache_touch(&ctx->resolver->cache, entry);
}

/* Returns whether the silence of this zone is what made the walk restart. */
static bool
was_silent(const struct walk *walk, const struct xeid *zone)
{
	return walk->silent_expires != 0 && xeid_equal(zone, &walk->silent_zone);
}

/*
 * Continues with a stale referral that the walk's zone once gave, if one is cached and may be used.
 * May free the walk if it returns true, and keeps the walk if it returns false.
 */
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

/* Takes the walk to the zone `entry`, which is NULL if it has none. May free the walk. */
static void
begin_at(const struct resolver_ctx *ctx, struct walk *walk, struct cache_entry *entry)
{
	if (!ctx->settings->enabled) {
		walk_abandon(ctx, walk, DROP_PENDING_EVICTED);
		return;
	}
	/* A revocation purges the cache in batches, and may not have reached this entry yet. */
	if (entry != NULL && !entry->pinned &&
	    validator_distrusts(&ctx->resolver->validator, &entry->trust))
		entry = cache_find_root(&ctx->resolver->cache, &walk->key.eid);
	if (entry == NULL) {
		/*
		 * With no match in the cache, the reply is negative (RFC 8111 section 7.3.1).
		 * query_reply() narrows the prefix so that it covers no start.
		 */
		struct record negative = record_negative(&XEID_EVERYTHING, TTL_HOLE);

		finish_with_reply(ctx, walk, &negative);
		return;
	}
	load_zone(ctx, walk, entry);
	if (walk_has_client(walk)) {
		walk_refresh_if_due(ctx, entry, &walk->key.eid, walk->in_lcaf);
		/* Do not wait for nodes that are known to be dead, if a stale referral will do. */
		if (ctx->settings->serve_stale_s > 0 && query_all_dead(ctx, walk) &&
		    use_stale(ctx, walk))
			return;
	}
	enter_zone(ctx, walk);
}

/* May free the walk. */
void
walk_begin(const struct resolver_ctx *ctx, struct walk *walk)
{
	begin_at(ctx, walk,
		 cache_find_zone(&ctx->resolver->cache, &walk->key.eid,
				 walk->key.purpose == WALK_TO_REFRESH, ctx->now));
}

/*
 * Goes back to the root or start: "send request to root" in RFC 8111 section 8.2. A walk does this
 * at most once. May free the walk.
 */
static void
restart(const struct resolver_ctx *ctx, struct walk *walk)
{
	walk->restarted = true;
	context_count(ctx->context, COUNT_ROOT_RESTARTS);
	begin_at(ctx, walk, cache_find_root(&ctx->resolver->cache, &walk->key.eid));
}

/* This does not count as the walk's one restart. May free the walk. */
void
walk_start_over(const struct resolver_ctx *ctx, struct walk *walk)
{
	coalesce_release(ctx, walk);
	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS)
		walk_finish(ctx, walk, "probed");
	else
		begin_at(ctx, walk, cache_find_root(&ctx->resolver->cache, &walk->key.eid));
}

/* Takes the walk to the zone that a referral names (RFC 8111 section 7.3.2). May free the walk. */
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
	/* If the restart has led back to the silent nodes, they are simply down. */
	if (was_silent(walk, &walk->zone.prefix) && query_all_silent_or_lame(ctx, walk))
		walk_abandon(ctx, walk, DROP_LOOKUP_TIMEOUT);
	else
		enter_zone(ctx, walk);
}

/*
 * Handles a zone whose queries all timed out. RFC 8111 section 7.3.2 discards the request, but a
 * cached zone may have moved, so it gets one restart first. The zone stays in the cache for now,
 * because the resolver's own network may be what is down. May free the walk.
 */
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

/*
 * Expires the silent zone that made the walk restart. Another zone has now answered, so the network
 * works, and later walks should ask the parent again.
 */
static void
expire_silent_zone(const struct resolver_ctx *ctx, const struct walk *walk)
{
	struct cache *cache = &ctx->resolver->cache;
	struct cache_entry *entry =
		walk->silent_expires != 0 ? trie_get(cache->zones, &walk->silent_zone) : NULL;

	if (entry != NULL && entry->expires == walk->silent_expires)
		cache_expire_zone(cache, entry, ctx->now);
}

/* Handles a zone that was not authoritative, or whose answers were invalid. May free the walk. */
static void
after_lame(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct cache *cache = &ctx->resolver->cache;

	cache_forget(cache, trie_get(cache->zones, &walk->zone.prefix));
	if (walk->used_cache && !walk->restarted) {
		/* The cached referral may be out of date (RFC 8111 section 7.3.2). */
		restart(ctx, walk);
	} else if (walk->set.looped) {
		/* A loop gets a negative reply (RFC 8111 section 8.2.1). */
		struct record negative = record_negative(&walk->key.eid, TTL_NOT_REGISTERED);

		finish_with_reply(ctx, walk, &negative);
	} else {
		/*
		 * The tree is misconfigured, and no reply is sent (RFC 8111 section 7.3.2). This
		 * differs from section 8.2.1, which sends a negative reply.
		 */
		walk_abandon(ctx, walk, DROP_LOOKUP_FAILED);
	}
}

/*
 * Handles a zone whose answers failed validation. The parent may have newer keys for its nodes, so
 * the walk asks the parent again (RFC 8111 section 10.4). May free the walk.
 */
static void
after_bogus(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct cache *cache = &ctx->resolver->cache;

	if (walk->zone.configured || walk->set.unsigned_subtree ||
	    walk->parent_retries++ == MAX_PARENT_RETRIES) {
		walk_abandon(ctx, walk, DROP_LOOKUP_FAILED);
		return;
	}
	context_count(ctx->context, COUNT_PARENT_RETRIES);
	cache_forget(cache, trie_get(cache->zones, &walk->zone.prefix));
	begin_at(ctx, walk, cache_find_parent(cache, &walk->zone.prefix, ctx->now));
}

/* May free the walk. */
void
walk_conclude(const struct resolver_ctx *ctx, struct walk *walk, const struct outcome *outcome)
{
	coalesce_outcome(ctx, walk, outcome);
	if (outcome->kind == OUTCOME_REFERRAL || outcome->kind == OUTCOME_ACK ||
	    outcome->kind == OUTCOME_REPLY)
		expire_silent_zone(ctx, walk);
	switch (outcome->kind) {
	case OUTCOME_REFERRAL:
		follow_referral(ctx, walk, outcome);
		break;
	case OUTCOME_ACK:
		/*
		 * The Map-Server must get the ITR's request, with any LISP-SEC data (RFC 8111
		 * section 7.3.2). It already has it if this MS-ACK answers the ITR's latest nonce.
		 */
		if (walk_has_client(walk) &&
		    !(walk_sends_itr_request(walk) && walk->nonce == walk->request.nonce))
			resend_begin(ctx, walk, &outcome->server);
		else
			walk_finish(ctx, walk, "acknowledged");
		break;
	case OUTCOME_REPLY:
		finish_with_reply(ctx, walk, outcome->record);
		break;
	case OUTCOME_SILENCE:
		after_silence(ctx, walk);
		break;
	case OUTCOME_LAME:
		after_lame(ctx, walk);
		break;
	case OUTCOME_BOGUS:
		after_bogus(ctx, walk);
		break;
	}
}

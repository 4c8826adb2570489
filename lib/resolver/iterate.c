/* Asks the nodes of one zone until one has an answer or none is left (RFC 8111 section 7.3.2). */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "resolver/walk.h"

/* An ITR has given up by this time, if the walk still has not had its turn at a node. */
#define MAX_TIME_IN_QUEUE (5 * SECOND)

/*
 * Caches a DELEGATION-HOLE or MS-NOT-REGISTERED, and sends the client a negative reply (RFC 8111
 * section 7.3.2). Frees the walk.
 */
static void
conclude_negative(const struct resolver_ctx *ctx, struct walk *walk, const struct record *referral)
{
	struct record negative =
		record_negative(&referral->eid.prefix, RTE_MIN(referral->ttl, MAX_CACHED_TTL));

	if (!walk->zone.of_peers)
		learn_negative(ctx, walk, referral);
	walk_conclude(ctx, walk, &(struct outcome){ .kind = OUTCOME_REPLY, .record = &negative });
}

/* Concludes a zone in which no Map-Server was found to have the registration. Frees the walk. */
static void
conclude_not_registered(const struct resolver_ctx *ctx, struct walk *walk)
{
	const struct referral_set_state *set = &walk->set;
	struct record record = set->narrowest_not_registered;
	unsigned int answers = __builtin_popcount(set->answered);

	/* A Map-Server whose answer is missing or bogus may have the registration. */
	record.incomplete |= set->bogus || answers < walk->zone.rlocs.count;
	/* The TTL is one minute (RFC 8111 section 7.3.2), unless validation has made it less. */
	record.ttl = walk->answer_trust.validated
			     ? RTE_MIN(record.ttl, (uint32_t)TTL_NOT_REGISTERED)
			     : TTL_NOT_REGISTERED;
	conclude_negative(ctx, walk, &record);
}

/* Concludes a zone that has no RLOC left to ask. May free the walk. */
static void
conclude_exhausted(const struct resolver_ctx *ctx, struct walk *walk)
{
	const struct referral_set_state *set = &walk->set;

	if (set->not_registered && !set->acknowledged)
		conclude_not_registered(ctx, walk);
	else if (set->bogus)
		walk_conclude(ctx, walk, &(struct outcome){ .kind = OUTCOME_BOGUS });
	else if (set->lame)
		walk_conclude(ctx, walk, &(struct outcome){ .kind = OUTCOME_LAME });
	else
		walk_conclude(ctx, walk, &(struct outcome){ .kind = OUTCOME_SILENCE });
}

/*
 * Makes a walk wait until the node's window has room. A refresh ends instead, because it can be
 * tried again later. May free the walk.
 */
static void
wait_for_room(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *node)
{
	struct pending *pending = &ctx->resolver->pending;

	if (walk->key.purpose == WALK_TO_REFRESH) {
		walk_abandon(ctx, walk, DROP_NODE_BUSY);
		return;
	}
	window_enqueue(&pending->windows, &walk->in_window, node);
	timers_set(&pending->timers, &walk->timer, ctx->now + MAX_TIME_IN_QUEUE);
	walk_block(ctx, walk);
	context_count(ctx->context, COUNT_QUERIES_QUEUED);
}

/* May free the walk. */
void
iterate_ask_next(const struct resolver_ctx *ctx, struct walk *walk)
{
	int position = query_choose(ctx, walk);

	window_leave(&ctx->resolver->pending.windows, &walk->in_window);
	if (walk_chain_is_broken(ctx, walk)) {
		walk_start_over(ctx, walk);
	} else if (position < 0) {
		conclude_exhausted(ctx, walk);
	} else if (walk->queries >= ctx->settings->max_queries) {
		/*
		 * RFC 8111 section 7.3.4 advises a limit on referrals, as a second defence against
		 * loops. This limit differs in counting every query.
		 */
		walk_abandon(ctx, walk, DROP_QUERY_LIMIT);
	} else if (!query_has_room(ctx, &walk->zone.rlocs.rlocs[position])) {
		wait_for_room(ctx, walk, &walk->zone.rlocs.rlocs[position]);
	} else {
		if (walk->set.asked == 0)
			query_check_siblings(ctx, walk, position);
		query_send(ctx, walk, position);
	}
}

/* Counts a timeout against the node that was asked, if the node is to blame for it. */
static void
blame_timeout(const struct resolver_ctx *ctx, const struct walk *walk, const struct ip_addr *node)
{
	switch (walk->state) {
	case WALK_AWAITING_MAPPING:
	case WALK_RESENDING:
		/* The Map-Server has just answered. Its ETR is silent, or it refuses the one-time
		 * key. */
		break;
	case WALK_FORWARDING:
		/*
		 * A Map-Server drops a request whose one-time key it cannot unwrap, and any ITR can
		 * send such a key. A liveness query shows whether the Map-Server is really silent.
		 */
		if (walk->request.security == OTK_OPAQUE) {
			query_check_liveness(ctx, walk, node);
			break;
		}
		/* fall through */
	default:
		infra_timed_out(&ctx->resolver->infra, node, walk->set.sent_at, ctx->now);
	}
}

/* A timeout moves the walk on to the next RLOC (RFC 8111 section 7.3.2). May free the walk. */
void
iterate_time_out(const struct resolver_ctx *ctx, struct walk *walk)
{
	const struct ip_addr *node = &walk->zone.rlocs.rlocs[walk->set.current];

	if (window_user_is_queued(&walk->in_window)) {
		walk_abandon(ctx, walk, DROP_NODE_BUSY);
		return;
	}
	context_count(ctx->context, COUNT_QUERY_TIMEOUTS);
	query_note(
		ctx, walk,
		(struct step){ .kind = STEP_TIMEOUT, .rloc = *node, .prefix = walk->zone.prefix });
	blame_timeout(ctx, walk, node);
	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS)
		walk_finish(ctx, walk, "probed");
	else if (walk->state == WALK_RESENDING)
		resend_time_out(ctx, walk);
	else
		iterate_ask_next(ctx, walk);
}

/* Caches and sends the mapping, once the MS-ACK and the Map-Reply are both in. Frees the walk. */
static void
conclude_mapping(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct record mapping = *walk->early_reply;

	/* The ETR is believed only within the prefix that its Map-Server acknowledged. */
	mapping.eid.prefix = xeid_narrow(&mapping.eid.prefix, &walk->key.eid, walk->set.ack_bits);
	mapping.ttl = RTE_MIN(mapping.ttl, MAX_CACHED_TTL);
	learn_mapping(ctx, walk, &mapping);
	walk_conclude(
		ctx, walk,
		&(struct outcome){ .kind = OUTCOME_REPLY, .record = &mapping, .fetched = true });
}

/* May free the walk. */
void
iterate_take_reply(const struct resolver_ctx *ctx, struct walk *walk, const struct answer *answer)
{
	struct answer others = *answer;
	struct record mapping, other;

	if (!scrub_best_record(*answer, &walk->key.eid, &mapping)) {
		context_count(ctx->context, DROP_REPLY_INVALID);
		return;
	}
	if (walk_chain_is_broken(ctx, walk)) {
		walk_start_over(ctx, walk);
		return;
	}
	/*
	 * A Map-Reply also lists the more-specific prefixes of a mapping (RFC 9301 section 5.5).
	 * Only one record is kept, so narrow it until it covers none of the others.
	 */
	while (answer_next(&others, &other))
		if (!xeid_covers(&other.eid.prefix, &walk->key.eid))
			mapping.eid.prefix = xeid_narrow(
				&mapping.eid.prefix, &walk->key.eid,
				xeid_common_bits(&other.eid.prefix, &walk->key.eid) + 1);
	/* Only the site's own ETR sets the A bit (RFC 9301 section 5.4). */
	mapping.authoritative = false;

	free(walk->early_reply);
	walk->early_reply = memory_new(sizeof(mapping) + mapping.locators.size);
	*walk->early_reply = mapping;
	walk->early_reply->locators =
		locators_copy_for_proxy((uint8_t *)(walk->early_reply + 1), &mapping.locators);
	if (walk->set.acknowledged)
		conclude_mapping(ctx, walk);
}

/* Enters WALK_AWAITING_MAPPING, after an MS-ACK for the prefix `acked`. May free the walk. */
static void
await_mapping(const struct resolver_ctx *ctx, struct walk *walk, const struct xeid *acked)
{
	/*
	 * The Map-Server's RTT says nothing about the ETR's, so the ETR gets the timeout of an
	 * unmeasured node. A repeated MS-ACK does not extend the wait.
	 */
	if (walk->state != WALK_AWAITING_MAPPING)
		timers_set(&ctx->resolver->pending.timers, &walk->timer,
			   ctx->now + ctx->resolver->infra.first_timeout);
	walk->state = WALK_AWAITING_MAPPING;
	window_leave(&ctx->resolver->pending.windows, &walk->in_window);
	walk->set.acknowledged = true;
	walk->set.ack_bits = acked->bits;
	if (walk->early_reply != NULL)
		conclude_mapping(ctx, walk);
	else
		coalesce_narrow(ctx, walk, acked);
}

/* Handles a valid MS-ACK for an own query. May free the walk. */
static void
take_ack(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *server,
	 const struct scrub_result *scrubbed)
{
	learn_ack(ctx, walk, scrubbed, server);
	if (walk_fetches_mapping(ctx, walk))
		await_mapping(ctx, walk, &scrubbed->record.eid.prefix);
	else
		walk_conclude(ctx, walk,
			      &(struct outcome){ .kind = OUTCOME_ACK,
						 .record = &scrubbed->record,
						 .server = *server });
}

/*
 * Neither an MS-NOT-REGISTERED nor an invalid answer settles the lookup, so the node's
 * siblings are asked (RFC 8111 sections 7.3.2, 7.3.3 and 10.4). May free the walk.
 */
void
iterate_take_inconclusive(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
			  const struct scrub_result *scrubbed)
{
	struct referral_set_state *set = &walk->set;

	set->answered |= 1U << position;
	if (scrubbed->status != REFERRAL_VALID) {
		set->lame = true;
		set->looped |= scrubbed->status == REFERRAL_LOOP;
		set->bogus |= scrubbed->status == REFERRAL_BOGUS;
		set->unsigned_subtree |= scrubbed->val_error == VAL_UNSIGNED_SUBTREE;
	} else if (!set->acknowledged) {
		struct record *narrowest = &set->narrowest_not_registered;
		bool incomplete = narrowest->incomplete || scrubbed->record.incomplete;

		if (scrubbed->record.eid.prefix.bits > narrowest->eid.prefix.bits)
			*narrowest = scrubbed->record;
		narrowest->incomplete = incomplete;
		set->not_registered = true;
	}
	/* If this answer is late, go on waiting for the node that has been asked since. */
	if (position == set->current)
		iterate_ask_next(ctx, walk);
}

/*
 * Compares the answer to an own query with the cached MS-ACK that the walk is verifying, and
 * removes the cached answers that prove wrong. Keeps the walk.
 *
 * Suppose that a cached MS-ACK sends 10.1.1.0/24 to the Map-Server A, and that the walk is asking
 * the zone 10.1.0.0/16 about 10.1.1.1.
 *
 *	The answer				The cached answers removed
 *	1. A: MS-ACK				none
 *	2. A: DELEGATION-HOLE 10.1.0.0/20	those for 10.1.1.1, and those in 10.1.0.0/20
 *	3. A: NOT-AUTHORITATIVE			those for 10.1.1.1, and those in 10.1.0.0/16
 *	4. B: MS-ACK, and A is not in the zone	those for 10.1.1.1
 *
 * Any other answer from B decides nothing, because the walk may yet reach A.
 */
static void
verify_cached_ack(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *node,
		  const struct scrub_result *scrubbed)
{
	const struct ip_addr *server = &walk->ms_to_verify;
	const struct record *record = &scrubbed->record;
	bool valid = scrubbed->status == REFERRAL_VALID;
	bool from_server = ip_equal(node, server);
	bool is_last_zone = valid && !action_is_referral(record->action);

	if (from_server && valid && record->action == MS_ACK) {
		/* 1. The Map-Server confirms the cached MS-ACK. */
	} else if (from_server && valid) {
		/* 2. The Map-Server now has another answer for a whole prefix. */
		learn_ack_was_wrong(ctx, walk, &record->eid.prefix);
	} else if (from_server) {
		/* 3. The Map-Server is lame: it gives no valid answer for the zone. */
		learn_ack_was_wrong(ctx, walk, &walk->zone.prefix);
	} else if (is_last_zone && !rloc_set_has(&walk->zone.rlocs, server)) {
		/*
		 * 4. The tree no longer leads to the Map-Server. Other cached MS-ACKs may still
		 * name it, and workers avoid it only once it is known to be silent.
		 */
		learn_ack_was_wrong(ctx, walk, NULL);
		query_check_liveness(ctx, walk, server);
	} else {
		return;
	}
	walk->has_ms_to_verify = false;
}

/* Handles the answer to an own query, by its action (RFC 8111 section 8.2). May free the walk. */
static void
take_own_answer(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
		const struct scrub_result *scrubbed)
{
	struct ip_addr node = walk->zone.rlocs.rlocs[position];
	const struct record *record = &scrubbed->record;
	bool valid = scrubbed->status == REFERRAL_VALID;

	infra_set_lame(&ctx->resolver->infra, &node, &walk->zone.prefix, !valid, ctx->now);
	if (!valid && scrubbed->status != REFERRAL_NOT_AUTHORITATIVE)
		context_count(ctx->context, scrub_counter(scrubbed));
	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS) {
		walk_finish(ctx, walk, "probed");
		return;
	}
	if (walk->has_ms_to_verify)
		verify_cached_ack(ctx, walk, &node, scrubbed);

	if (!valid || record->action == MS_NOT_REGISTERED) {
		iterate_take_inconclusive(ctx, walk, position, scrubbed);
	} else if (record->action == DELEGATION_HOLE) {
		conclude_negative(ctx, walk, record);
	} else if (record->action == MS_ACK) {
		take_ack(ctx, walk, &node, scrubbed);
	} else {
		learn_referral(ctx, walk, scrubbed);
		walk_conclude(ctx, walk,
			      &(struct outcome){ .kind = OUTCOME_REFERRAL,
						 .record = record,
						 .referral = scrubbed });
	}
}

/*
 * Handles the answer to a forwarded request. The ITR knows the nonce and could have spoofed the
 * answer, so anything but an MS-ACK is asked for again with an own query. May free the walk.
 */
static void
take_forwarded_answer(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
		      const struct scrub_result *scrubbed)
{
	struct ip_addr server = walk->zone.rlocs.rlocs[position];

	if (scrubbed->status == REFERRAL_BOGUS)
		context_count(ctx->context, scrub_counter(scrubbed));
	if (scrubbed->record.action != MS_ACK || scrubbed->status == REFERRAL_BOGUS) {
		/* If this answer is late, a sibling has the request and may be about to answer. */
		if (position == walk->set.current)
			walk_query_zone(ctx, walk);
		return;
	}
	/* An MS-ACK that is too wide to cache still shows that the ITR is getting its reply. */
	if (scrubbed->status == REFERRAL_VALID)
		learn_ack(ctx, walk, scrubbed, &server);
	else
		context_count(ctx->context, DROP_REFERRAL_INVALID);
	walk_conclude(ctx, walk,
		      &(struct outcome){
			      .kind = OUTCOME_ACK, .record = &scrubbed->record, .server = server });
}

/* Checks the answer's signatures and revocations (RFC 8111 section 10.4). Keeps the walk. */
static void
validate(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *node,
	 const struct answer *answer, struct scrub_result *scrubbed)
{
	struct resolver *resolver = ctx->resolver;
	struct val_input input = {
		.answer = answer,
		.eid = &walk->key.eid,
		.zone = &walk->zone,
		.node = node,
		.own_query = walk->state != WALK_FORWARDING,
		.unix_time = ctx->context->unix_time,
	};
	unsigned int revoked = validator_check(&resolver->validator, &input, scrubbed);

	if (revoked > 0) {
		counters_add(ctx->context->counters, COUNT_KEYS_REVOKED, revoked);
		cache_purge(&resolver->cache, &resolver->validator);
	}
	if (scrubbed->trust.validated)
		context_count(ctx->context, COUNT_REFERRALS_VALIDATED);
	if (scrubbed->status == REFERRAL_VALID)
		trust_assign(&walk->answer_trust, &scrubbed->trust);
	walk->validation_failed |= scrubbed->status == REFERRAL_BOGUS;
}

static const char *
history_note(const struct scrub_result *scrubbed)
{
	return scrubbed->status == REFERRAL_VALID && scrubbed->trust.validated
		       ? "validated"
		       : scrub_problem(scrubbed);
}

/* May free the walk. */
void
iterate_take_referral(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
		      const struct answer *answer, size_t size)
{
	const struct referral_set_state *set = &walk->set;
	struct ip_addr node = walk->zone.rlocs.rlocs[position];
	/* The answer to a retransmitted query gives no RTT (RFC 6298 section 3). */
	bool has_rtt = position == set->current && set->sends[position] == 1;
	struct scrub_result scrubbed;

	scrub_referral(*answer, &walk->key.eid, &walk->zone, &ctx->resolver->config->listen,
		       &scrubbed);
	/* An ITR may use one nonce for several EIDs, so this may answer a request for another. */
	if (walk_sends_itr_request(walk) && scrubbed.status == REFERRAL_OFF_TOPIC) {
		context_count(ctx->context, DROP_REFERRAL_INVALID);
		return;
	}
	infra_answered(&ctx->resolver->infra, &node, size,
		       has_rtt ? ctx->now - set->sent_at : NEVER, ctx->now);
	if (walk_chain_is_broken(ctx, walk)) {
		walk_start_over(ctx, walk);
		return;
	}
	if (!walk->zone.of_peers && walk->state != WALK_RESENDING)
		validate(ctx, walk, &node, answer, &scrubbed);
	query_note(ctx, walk,
		   (struct step){ .kind = STEP_REFERRAL,
				  .rloc = node,
				  .prefix = scrubbed.record.eid.prefix,
				  .action = scrubbed.record.action,
				  .note = history_note(&scrubbed) });

	if (walk->state == WALK_RESENDING)
		resend_take_answer(ctx, walk, &scrubbed);
	else if (walk->zone.of_peers)
		peers_take_answer(ctx, walk, position, &scrubbed);
	else if (walk->state == WALK_FORWARDING)
		take_forwarded_answer(ctx, walk, position, &scrubbed);
	else
		take_own_answer(ctx, walk, position, &scrubbed);
	trust_release(&scrubbed.trust);
}

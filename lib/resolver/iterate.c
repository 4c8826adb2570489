/* Asking the nodes of one zone, until one has an answer or none is left (ddt-09 section 7.3.2). */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "resolver/walk.h"

static void
conclude_negative(const struct resolver_ctx *ctx, struct walk *walk, const struct record *referral)
{
	struct record negative =
		record_negative(&referral->eid.prefix, RTE_MIN(referral->ttl, MAX_CACHED_TTL));

	learn_negative(ctx, walk, referral);
	walk_conclude(ctx, walk, &(struct outcome){ .kind = OUTCOME_REPLY, .record = &negative });
}

static void
close_round(const struct resolver_ctx *ctx, struct walk *walk)
{
	struct referral_set_state *round = &walk->round;
	struct record record = round->outcome;

	if (round->not_registered && !round->acknowledged) {
		/* A server that was not heard may have the registration. */
		record.incomplete |=
			round->bogus ||
			(unsigned int)__builtin_popcount(round->answered) < walk->zone.rlocs.count;
		record.ttl = walk->grounds.validated
				     ? RTE_MIN(record.ttl, (uint32_t)TTL_NOT_REGISTERED)
				     : TTL_NOT_REGISTERED;
		conclude_negative(ctx, walk, &record);
	} else if (round->bogus) {
		walk_conclude(ctx, walk, &(struct outcome){ .kind = OUTCOME_BOGUS });
	} else {
		walk_conclude(ctx, walk,
			      &(struct outcome){ .kind = round->refused ? OUTCOME_REFUSAL
									: OUTCOME_SILENCE });
	}
}

void
round_ask_next(const struct resolver_ctx *ctx, struct walk *walk)
{
	int position = query_choose(ctx, walk);

	if (walk_is_groundless(ctx, walk)) {
		walk_start_over(ctx, walk);
	} else if (position < 0) {
		close_round(ctx, walk);
	} else if (walk->queries >= ctx->settings->max_queries) {
		walk_abandon(ctx, walk, DROP_QUERY_LIMIT);
	} else {
		if (walk->round.asked == 0)
			query_probe_others(ctx, walk, position);
		query_send(ctx, walk, position);
	}
}

void
round_time_out(const struct resolver_ctx *ctx, struct walk *walk)
{
	const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[walk->round.current];

	context_count(ctx->context, COUNT_QUERY_TIMEOUTS);
	query_note(
		ctx, walk,
		(struct step){ .kind = STEP_TIMEOUT, .rloc = *rloc, .prefix = walk->zone.prefix });
	/*
	 * A server is silent about a one-time key that it cannot unwrap, and any ITR can send one.
	 * After an MS-ACK it is the ETR that is silent, not the server.
	 */
	if (walk->round.revealed && walk->request.security == OTK_OPAQUE)
		query_probe(ctx, walk, rloc);
	else if (!walk->round.awaits_etr)
		infra_timed_out(&ctx->resolver->infra, rloc, walk->round.sent_at, ctx->now);
	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS)
		walk_finish(ctx, walk, "probed");
	else
		round_ask_next(ctx, walk);
}

/* The ETR is believed only within what its Map-Server acknowledged. */
static void
conclude_mapping(const struct resolver_ctx *ctx, struct walk *walk, struct record mapping)
{
	mapping.eid.prefix = xeid_narrow(&mapping.eid.prefix, &walk->key.eid,
					 walk->round.outcome.eid.prefix.bits);
	mapping.ttl = RTE_MIN(mapping.ttl, MAX_CACHED_TTL);
	learn_mapping(ctx, walk, &mapping);
	walk_conclude(ctx, walk, &(struct outcome){ OUTCOME_REPLY, &mapping, .fetched = true });
}

void
round_take_reply(const struct resolver_ctx *ctx, struct walk *walk, const struct answer *answer)
{
	struct answer others = *answer;
	struct record mapping, other;

	if (!scrub_best_record(*answer, &walk->key.eid, &mapping)) {
		context_count(ctx->context, DROP_REPLY_INVALID);
		return;
	}
	if (walk_is_groundless(ctx, walk)) {
		walk_start_over(ctx, walk);
		return;
	}
	/* Only this record is kept, so it must stop short of the more-specifics beside it. */
	while (answer_next(&others, &other))
		if (!xeid_covers(&other.eid.prefix, &walk->key.eid))
			mapping.eid.prefix = xeid_narrow(
				&mapping.eid.prefix, &walk->key.eid,
				xeid_common_bits(&other.eid.prefix, &walk->key.eid) + 1);
	mapping.authoritative = false;

	free(walk->early);
	walk->early = memory_new(sizeof(mapping) + mapping.locators.size);
	*walk->early = mapping;
	walk->early->locators =
		locators_copy_for_proxy((uint8_t *)(walk->early + 1), &mapping.locators);
	if (walk->round.acknowledged)
		conclude_mapping(ctx, walk, *walk->early);
}

static void
take_ack(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *server,
	 const struct scrub_result *scrubbed)
{
	learn_ack(ctx, walk, scrubbed, server);
	if (!walk_fetches_mapping(ctx, walk)) {
		walk_conclude(
			ctx, walk,
			&(struct outcome){ OUTCOME_ACK, &scrubbed->record, .server = *server });
		return;
	}
	/* The server's round-trip time says nothing of the ETR's. */
	if (!walk->round.awaits_etr)
		timers_set(&ctx->resolver->pending.timers, &walk->timer,
			   ctx->now + ctx->resolver->infra.first_timeout);
	walk->round.acknowledged = walk->round.awaits_etr = true;
	walk->round.outcome = scrubbed->record;
	if (walk->early != NULL)
		conclude_mapping(ctx, walk, *walk->early);
	else
		coalesce_narrow(ctx, walk, &scrubbed->record.eid.prefix);
}

/* A node has no answer to give, though a sibling may. */
static void
take_no(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
	const struct scrub_result *scrubbed)
{
	struct referral_set_state *round = &walk->round;

	round->answered |= 1U << position;
	if (scrubbed->status != REFERRAL_VALID) {
		round->refused = true;
		round->looped |= scrubbed->status == REFERRAL_LOOP;
		round->bogus |= scrubbed->status == REFERRAL_BOGUS;
		round->forbidden |= scrubbed->val_error == VAL_UNSIGNED_SUBTREE;
	} else if (!round->acknowledged) {
		bool incomplete = round->outcome.incomplete || scrubbed->record.incomplete;

		if (scrubbed->record.eid.prefix.bits > round->outcome.eid.prefix.bits)
			round->outcome = scrubbed->record;
		round->outcome.incomplete = incomplete;
		round->not_registered = true;
	}
	/* A late answer leaves the query that has replaced it to run its course. */
	if (position == round->current)
		round_ask_next(ctx, walk);
}

/* Drops the cached MS-ACKs that this answer shows to lead nowhere. */
static void
settle_suspicion(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *node,
		 const struct scrub_result *scrubbed)
{
	bool valid = scrubbed->status == REFERRAL_VALID;
	unsigned int action = scrubbed->record.action;

	if (!walk->has_suspect)
		return;
	if (ip_equal(node, &walk->suspect)) {
		if (!valid || action != MS_ACK)
			learn_suspect_failed(ctx, walk,
					     valid ? &scrubbed->record.eid.prefix
						   : &walk->zone.prefix);
	} else if (valid && action >= MS_ACK && !rloc_set_has(&walk->zone.rlocs, &walk->suspect)) {
		/* No walk leads to it any more, yet other entries may: find out if it is alive. */
		learn_suspect_failed(ctx, walk, NULL);
		query_probe(ctx, walk, &walk->suspect);
	} else {
		return;
	}
	walk->has_suspect = false;
}

static void
take_private(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
	     const struct scrub_result *scrubbed)
{
	struct ip_addr node = walk->zone.rlocs.rlocs[position];
	const struct record *record = &scrubbed->record;
	bool valid = scrubbed->status == REFERRAL_VALID;

	infra_set_lame(&ctx->resolver->infra, &node, &walk->zone.prefix, !valid, ctx->now);
	if (scrubbed->status > REFERRAL_NOT_AUTHORITATIVE)
		context_count(ctx->context, scrub_counter(scrubbed));
	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS) {
		walk_finish(ctx, walk, "probed");
		return;
	}
	settle_suspicion(ctx, walk, &node, scrubbed);

	if (!valid || record->action == MS_NOT_REGISTERED) {
		take_no(ctx, walk, position, scrubbed);
	} else if (record->action == DELEGATION_HOLE) {
		conclude_negative(ctx, walk, record);
	} else if (record->action == MS_ACK) {
		take_ack(ctx, walk, &node, scrubbed);
	} else {
		learn_referral(ctx, walk, scrubbed);
		walk_conclude(ctx, walk,
			      &(struct outcome){ OUTCOME_REFERRAL, record, .referral = scrubbed });
	}
}

/* The answer to the ITR's own request, which the ITR could have forged. */
static void
take_revealed(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
	      const struct scrub_result *scrubbed)
{
	struct ip_addr server = walk->zone.rlocs.rlocs[position];

	if (scrubbed->status == REFERRAL_BOGUS)
		context_count(ctx->context, scrub_counter(scrubbed));
	if (scrubbed->record.action != MS_ACK || scrubbed->status == REFERRAL_BOGUS) {
		/* After a late one, a sibling has the request and may be about to answer it. */
		if (position == walk->round.current)
			walk_ask_privately(ctx, walk);
		return;
	}
	/* Even an MS-ACK too wide to keep says that the ITR is getting its reply. */
	if (scrubbed->status == REFERRAL_VALID)
		learn_ack(ctx, walk, scrubbed, &server);
	else
		context_count(ctx->context, DROP_REFERRAL_INVALID);
	walk_conclude(ctx, walk,
		      &(struct outcome){ OUTCOME_ACK, &scrubbed->record, .server = server });
}

static void
validate(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *node,
	 const struct answer *answer, struct scrub_result *scrubbed)
{
	struct resolver *resolver = ctx->resolver;
	struct val_input input = { answer, &walk->zone, node, !walk->round.revealed,
				   ctx->context->unix_time };
	unsigned int revoked = validator_check(&resolver->validator, &input, scrubbed);

	if (revoked > 0) {
		counters_add(ctx->context->counters, COUNT_KEYS_REVOKED, revoked);
		cache_purge(&resolver->cache, &resolver->validator);
	}
	if (scrubbed->trust.validated)
		context_count(ctx->context, COUNT_REFERRALS_VALIDATED);
	if (scrubbed->status == REFERRAL_VALID)
		trust_assign(&walk->grounds, &scrubbed->trust);
	walk->wary |= scrubbed->status == REFERRAL_BOGUS;
}

static const char *
note_on(const struct scrub_result *scrubbed)
{
	return scrubbed->status == REFERRAL_VALID && scrubbed->trust.validated
		       ? "validated"
		       : scrub_problem(scrubbed);
}

void
round_take_referral(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
		    const struct answer *answer)
{
	const struct referral_set_state *round = &walk->round;
	struct ip_addr node = walk->zone.rlocs.rlocs[position];
	bool timed = position == round->current && round->sends[position] == 1;
	struct scrub_result scrubbed;

	scrub_referral(*answer, &walk->key.eid, &walk->zone, &ctx->resolver->config->listen,
		       &scrubbed);
	/* One nonce may be on several requests of an ITR, so this may answer another of them. */
	if (round->revealed && scrubbed.status == REFERRAL_OFF_TOPIC) {
		context_count(ctx->context, DROP_REFERRAL_INVALID);
		return;
	}
	infra_answered(&ctx->resolver->infra, &node, timed ? ctx->now - round->sent_at : NEVER,
		       ctx->now);
	if (walk_is_groundless(ctx, walk)) {
		walk_start_over(ctx, walk);
		return;
	}
	validate(ctx, walk, &node, answer, &scrubbed);
	query_note(ctx, walk,
		   (struct step){ .kind = STEP_REFERRAL,
				  .rloc = node,
				  .prefix = scrubbed.record.eid.prefix,
				  .action = scrubbed.record.action,
				  .note = note_on(&scrubbed) });

	if (round->revealed)
		take_revealed(ctx, walk, position, &scrubbed);
	else
		take_private(ctx, walk, position, &scrubbed);
	trust_release(&scrubbed.trust);
}

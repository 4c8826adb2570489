/* Asking the nodes of one zone, until one has an answer or none is left (ddt-09 section 7.3.2). */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "resolver/walk.h"

static void
conclude_negative(const struct turn *turn, struct walk *walk, const struct record *referral)
{
	struct record negative =
		record_negative(&referral->eid.prefix, RTE_MIN(referral->ttl, MAX_CACHED_TTL));

	learn_negative(turn, walk, referral);
	walk_conclude(turn, walk, &(struct outcome){ .kind = OUTCOME_REPLY, .record = &negative });
}

static void
close_round(const struct turn *turn, struct walk *walk)
{
	struct round *round = &walk->round;
	struct record record = round->outcome;

	if (round->not_registered && !round->acknowledged) {
		/* A server that was not heard may have the registration. */
		record.incomplete |=
			round->flawed ||
			(unsigned int)__builtin_popcount(round->answered) < walk->zone.rlocs.count;
		record.ttl = walk->grounds.validated
				     ? RTE_MIN(record.ttl, (uint32_t)TTL_NOT_REGISTERED)
				     : TTL_NOT_REGISTERED;
		conclude_negative(turn, walk, &record);
	} else if (round->flawed) {
		walk_conclude(turn, walk, &(struct outcome){ .kind = OUTCOME_FLAWED });
	} else {
		walk_conclude(turn, walk,
			      &(struct outcome){ .kind = round->refused ? OUTCOME_REFUSAL
									: OUTCOME_SILENCE });
	}
}

void
round_ask_next(const struct turn *turn, struct walk *walk)
{
	int position = query_choose(turn, walk);

	if (walk_is_groundless(turn, walk)) {
		walk_start_over(turn, walk);
	} else if (position < 0) {
		close_round(turn, walk);
	} else if (walk->queries >= turn->settings->max_queries) {
		walk_abandon(turn, walk, DROP_QUERY_LIMIT);
	} else {
		if (walk->round.asked == 0)
			query_probe_others(turn, walk, position);
		query_send(turn, walk, position);
	}
}

void
round_time_out(const struct turn *turn, struct walk *walk)
{
	const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[walk->round.current];

	context_count(turn->context, COUNT_QUERY_TIMEOUTS);
	query_note(
		turn, walk,
		(struct step){ .kind = STEP_TIMEOUT, .rloc = *rloc, .prefix = walk->zone.prefix });
	/*
	 * A server is silent about a one-time key that it cannot unwrap, and any ITR can send one.
	 * After an MS-ACK it is the ETR that is silent, not the server.
	 */
	if (walk->round.revealed && walk->request.security == OTK_OPAQUE)
		query_probe(turn, walk, rloc);
	else if (!walk->round.awaits_etr)
		peers_timed_out(&turn->resolver->peers, rloc, walk->round.sent_at, turn->now);
	if (walk->key.purpose == WALK_TO_PROBE)
		walk_finish(turn, walk, "probed");
	else
		round_ask_next(turn, walk);
}

/* The ETR is believed only within what its Map-Server acknowledged. */
static void
conclude_mapping(const struct turn *turn, struct walk *walk, struct record mapping)
{
	mapping.eid.prefix = xeid_narrow(&mapping.eid.prefix, &walk->key.eid,
					 walk->round.outcome.eid.prefix.bits);
	mapping.ttl = RTE_MIN(mapping.ttl, MAX_CACHED_TTL);
	learn_mapping(turn, walk, &mapping);
	walk_conclude(turn, walk, &(struct outcome){ OUTCOME_REPLY, &mapping, .fetched = true });
}

void
round_take_reply(const struct turn *turn, struct walk *walk, const struct answer *answer)
{
	struct answer others = *answer;
	struct record mapping, other;

	if (!judge_best_record(*answer, &walk->key.eid, &mapping)) {
		context_count(turn->context, DROP_REPLY_INVALID);
		return;
	}
	if (walk_is_groundless(turn, walk)) {
		walk_start_over(turn, walk);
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
		conclude_mapping(turn, walk, *walk->early);
}

static void
take_ack(const struct turn *turn, struct walk *walk, const struct ip_addr *server,
	 const struct judgement *judgement)
{
	learn_ack(turn, walk, judgement, server);
	if (!walk_fetches_mapping(turn, walk)) {
		walk_conclude(
			turn, walk,
			&(struct outcome){ OUTCOME_ACK, &judgement->record, .server = *server });
		return;
	}
	/* The server's round-trip time says nothing of the ETR's. */
	if (!walk->round.awaits_etr)
		timers_set(&turn->resolver->pending.timers, &walk->timer,
			   turn->now + turn->resolver->peers.first_timeout);
	walk->round.acknowledged = walk->round.awaits_etr = true;
	walk->round.outcome = judgement->record;
	if (walk->early != NULL)
		conclude_mapping(turn, walk, *walk->early);
	else
		share_narrow(turn, walk, &judgement->record.eid.prefix);
}

/* A node has no answer to give, though a sibling may. */
static void
take_no(const struct turn *turn, struct walk *walk, unsigned int position,
	const struct judgement *judgement)
{
	struct round *round = &walk->round;

	round->answered |= 1U << position;
	if (judgement->ruling != RULING_VALID) {
		round->refused = true;
		round->looped |= judgement->ruling == RULING_LOOP;
		round->flawed |= judgement->ruling == RULING_FLAWED;
		round->forbidden |= judgement->flaw == FLAW_UNSIGNED_SUBTREE;
	} else if (!round->acknowledged) {
		bool incomplete = round->outcome.incomplete || judgement->record.incomplete;

		if (judgement->record.eid.prefix.bits > round->outcome.eid.prefix.bits)
			round->outcome = judgement->record;
		round->outcome.incomplete = incomplete;
		round->not_registered = true;
	}
	/* A late answer leaves the query that has replaced it to run its course. */
	if (position == round->current)
		round_ask_next(turn, walk);
}

/* Drops the cached MS-ACKs that this answer shows to lead nowhere. */
static void
settle_suspicion(const struct turn *turn, struct walk *walk, const struct ip_addr *node,
		 const struct judgement *judgement)
{
	bool valid = judgement->ruling == RULING_VALID;
	unsigned int action = judgement->record.action;

	if (!walk->has_suspect)
		return;
	if (ip_equal(node, &walk->suspect)) {
		if (!valid || action != MS_ACK)
			learn_suspect_failed(turn, walk,
					     valid ? &judgement->record.eid.prefix
						   : &walk->zone.prefix);
	} else if (valid && action >= MS_ACK && !rloc_set_has(&walk->zone.rlocs, &walk->suspect)) {
		/* No walk leads to it any more, yet other entries may: find out if it is alive. */
		learn_suspect_failed(turn, walk, NULL);
		query_probe(turn, walk, &walk->suspect);
	} else {
		return;
	}
	walk->has_suspect = false;
}

static void
take_private(const struct turn *turn, struct walk *walk, unsigned int position,
	     const struct judgement *judgement)
{
	struct ip_addr node = walk->zone.rlocs.rlocs[position];
	const struct record *record = &judgement->record;
	bool valid = judgement->ruling == RULING_VALID;

	peers_judged(&turn->resolver->peers, &node, &walk->zone.prefix, !valid, turn->now);
	if (judgement->ruling > RULING_NOT_AUTHORITATIVE)
		context_count(turn->context, judgement_counter(judgement));
	if (walk->key.purpose == WALK_TO_PROBE) {
		walk_finish(turn, walk, "probed");
		return;
	}
	settle_suspicion(turn, walk, &node, judgement);

	if (!valid || record->action == MS_NOT_REGISTERED) {
		take_no(turn, walk, position, judgement);
	} else if (record->action == DELEGATION_HOLE) {
		conclude_negative(turn, walk, record);
	} else if (record->action == MS_ACK) {
		take_ack(turn, walk, &node, judgement);
	} else {
		learn_referral(turn, walk, judgement);
		walk_conclude(turn, walk,
			      &(struct outcome){ OUTCOME_REFERRAL, record, .referral = judgement });
	}
}

/* The answer to the ITR's own request, which the ITR could have forged. */
static void
take_revealed(const struct turn *turn, struct walk *walk, unsigned int position,
	      const struct judgement *judgement)
{
	struct ip_addr server = walk->zone.rlocs.rlocs[position];

	if (judgement->ruling == RULING_FLAWED)
		context_count(turn->context, judgement_counter(judgement));
	if (judgement->record.action != MS_ACK || judgement->ruling == RULING_FLAWED) {
		/* After a late one, a sibling has the request and may be about to answer it. */
		if (position == walk->round.current)
			walk_ask_privately(turn, walk);
		return;
	}
	/* Even an MS-ACK too wide to keep says that the ITR is getting its reply. */
	if (judgement->ruling == RULING_VALID)
		learn_ack(turn, walk, judgement, &server);
	else
		context_count(turn->context, DROP_REFERRAL_INVALID);
	walk_conclude(turn, walk,
		      &(struct outcome){ OUTCOME_ACK, &judgement->record, .server = server });
}

static void
validate(const struct turn *turn, struct walk *walk, const struct ip_addr *node,
	 const struct answer *answer, struct judgement *judgement)
{
	struct resolver *resolver = turn->resolver;
	struct testimony testimony = { answer, &walk->zone, node, !walk->round.revealed,
				       turn->context->unix_time };
	unsigned int revoked = validator_judge(&resolver->validator, &testimony, judgement);

	if (revoked > 0) {
		counters_add(turn->context->counters, COUNT_KEYS_REVOKED, revoked);
		cache_purge(&resolver->cache, &resolver->validator);
	}
	if (judgement->trust.validated)
		context_count(turn->context, COUNT_REFERRALS_VALIDATED);
	if (judgement->ruling == RULING_VALID)
		trust_assign(&walk->grounds, &judgement->trust);
	walk->wary |= judgement->ruling == RULING_FLAWED;
}

static const char *
note_on(const struct judgement *judgement)
{
	return judgement->ruling == RULING_VALID && judgement->trust.validated
		       ? "validated"
		       : judgement_problem(judgement);
}

void
round_take_referral(const struct turn *turn, struct walk *walk, unsigned int position,
		    const struct answer *answer)
{
	const struct round *round = &walk->round;
	struct ip_addr node = walk->zone.rlocs.rlocs[position];
	bool timed = position == round->current && round->sends[position] == 1;
	struct judgement judgement;

	judge_referral(*answer, &walk->key.eid, &walk->zone, &turn->resolver->config->listen,
		       &judgement);
	/* One nonce may be on several requests of an ITR, so this may answer another of them. */
	if (round->revealed && judgement.ruling == RULING_OFF_TOPIC) {
		context_count(turn->context, DROP_REFERRAL_INVALID);
		return;
	}
	peers_answered(&turn->resolver->peers, &node, timed ? turn->now - round->sent_at : NEVER,
		       turn->now);
	if (walk_is_groundless(turn, walk)) {
		walk_start_over(turn, walk);
		return;
	}
	validate(turn, walk, &node, answer, &judgement);
	query_note(turn, walk,
		   (struct step){ .kind = STEP_REFERRAL,
				  .rloc = node,
				  .prefix = judgement.record.eid.prefix,
				  .action = judgement.record.action,
				  .note = note_on(&judgement) });

	if (round->revealed)
		take_revealed(turn, walk, position, &judgement);
	else
		take_private(turn, walk, position, &judgement);
	trust_release(&judgement.trust);
}

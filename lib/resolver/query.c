/* The messages that a walk sends, and the choice of where to. */
#include <rte_common.h>

#include "resolver/walk.h"
#include "wire/hops.h"
#include "wire/response.h"

/* Longer than the gap between probes, so it runs out only for a server that is not being probed. */
#define PRESUMED_DEAD MINUTE

static const struct ip_addr *
source_for(const struct turn *turn, const struct ip_addr *destination)
{
	return rloc_set_source(&turn->resolver->config->listen, destination, NULL);
}

static struct standing
standing_of(const struct turn *turn, const struct walk *walk, unsigned int position)
{
	return peers_standing(&turn->resolver->peers, &walk->zone.rlocs.rlocs[position],
			      &walk->zone.prefix);
}

/* Lower is better: every RLOC once before any twice, then the healthy, then the fastest. */
static uint64_t
rank(const struct walk *walk, unsigned int position, const struct standing *standing)
{
	bool suspect =
		walk->has_suspect && ip_equal(&walk->zone.rlocs.rlocs[position], &walk->suspect);

	return (uint64_t)walk->round.sends[position] << 50 | (uint64_t)!suspect << 49 |
	       (uint64_t)standing->suspect << 48 | standing->rtt;
}

int
query_choose(const struct turn *turn, const struct walk *walk)
{
	const struct round *round = &walk->round;
	uint64_t best_rank = UINT64_MAX;
	int best = -1;

	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		struct standing standing;

		if ((round->answered & 1U << i) || round->sends[i] > turn->settings->retries)
			continue;
		standing = standing_of(turn, walk, i);
		/* A dead server must not hold up every negative answer that its sibling gives. */
		if (round->not_registered && standing.dead &&
		    turn->now < standing.failed_at + PRESUMED_DEAD)
			continue;
		if (rank(walk, i, &standing) < best_rank) {
			best_rank = rank(walk, i, &standing);
			best = (int)i;
		}
	}
	return best;
}

bool
query_hopeless(const struct turn *turn, const struct walk *walk, bool merely_suspect)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		struct standing standing = standing_of(turn, walk, i);

		if (!(merely_suspect ? standing.suspect : standing.dead))
			return false;
	}
	return true;
}

/* With a secret that is shared with the server if there is one, and otherwise in the clear. */
static bool
wrap_for(const struct turn *turn, const struct client_request *request,
	 const struct ip_addr *server, struct otk_data *data)
{
	const struct otk_secrets *secrets = &turn->resolver->config->lispsec.map_servers;

	for (size_t i = 0; i < secrets->count; i++)
		if (otk_secret_is_for(&secrets->items[i], server))
			return otk_wrap(&request->otk, secrets->items[i].secret,
					secrets->items[i].id % ANY_KEY_ID, request->nonce, data);
	return otk_wrap(&request->otk, NULL, 0, request->nonce, data);
}

static void
send_request(const struct turn *turn, const struct client_request *request,
	     const struct ip_addr *server)
{
	struct writer writer = outbox_writer(turn->context->outbox);
	struct otk_data data = request->data;

	if (request->security == OTK_UNWRAPPED && !wrap_for(turn, request, server, &data)) {
		context_count(turn->context, DROP_ONE_TIME_KEY);
		return;
	}
	if (request->security == OTK_ABSENT)
		write_bytes(&writer, request->ecm, request->size);
	else
		ecm_write_secured(&writer, request->ecm, request->size, &data, NULL);
	outbox_send(turn->context->outbox, &writer, source_for(turn, server),
		    &(struct endpoint){ *server, LISP_PORT });
}

/* A query may reach a resolver in place of an ETR, and must not give a loop a fresh start there. */
static uint8_t
hops_of(const struct walk *walk)
{
	if (walk->key.purpose == WALK_FOR_CLIENT)
		return RTE_MAX(walk->request.hops, HOPS_LAST);
	return walk->key.purpose == WALK_TO_REFRESH ? HOPS_AFTER_RELAY : HOPS_LAST;
}

static void
send_private(const struct turn *turn, const struct walk *walk, const struct ip_addr *node)
{
	struct endpoint self = { *source_for(turn, node), LISP_PORT };
	struct writer writer = outbox_writer(turn->context->outbox);

	request_write(&writer, &(struct eid){ walk->key.eid, walk->wrapped }, walk->nonce, &self,
		      true);
	hops_write(writer.start + ECM_HEADER_SIZE, hops_of(walk));
	outbox_send(turn->context->outbox, &writer, &self.ip,
		    &(struct endpoint){ *node, LISP_PORT });
}

/* Where one node of a zone has sent an MS-ACK, its siblings may still be plain nodes. */
static bool
is_map_server(const struct walk *walk, const struct ip_addr *rloc)
{
	return walk->zone.action == MS_REFERRAL ||
	       (walk->has_suspect && ip_equal(rloc, &walk->suspect));
}

void
query_send(const struct turn *turn, struct walk *walk, unsigned int position)
{
	struct resolver *resolver = turn->resolver;
	const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[position];
	struct round *round = &walk->round;

	if (round->revealed && walk->key.secured && !is_map_server(walk, rloc)) {
		pending_stop_waiting(&resolver->pending, walk);
		round->revealed = false;
	}
	/* The ITR has asked again, and the answer will have its new nonce. */
	if (round->revealed && walk->nonce != walk->request.nonce) {
		pending_stop_waiting(&resolver->pending, walk);
		round->revealed = pending_await(&resolver->pending, walk, walk->request.nonce);
	}
	while (!walk->awaiting)
		pending_await(&resolver->pending, walk, nonce_next(&resolver->nonces));
	round->current = position;
	round->awaits_etr = false;
	round->sent_at = turn->now;
	round->asked |= 1U << position;
	round->sends[position]++;
	walk->queries++;
	roster_note(resolver->asked, rloc, turn->now);
	timers_set(&resolver->pending.timers, &walk->timer,
		   turn->now + peers_asked(&resolver->peers, rloc, turn->now));

	if (round->revealed)
		send_request(turn, &walk->request, rloc);
	else
		send_private(turn, walk, rloc);
	context_count(turn->context, COUNT_QUERIES);
	query_note(turn, walk,
		   (struct step){ .kind = STEP_QUERY,
				  .rloc = *rloc,
				  .prefix = walk->zone.prefix,
				  .note = round->revealed ? "the ITR's request" : "private" });
}

void
query_probe(const struct turn *turn, const struct walk *walk, const struct ip_addr *node)
{
	struct walk *probe = walk_add_background(turn, WALK_TO_PROBE, &walk->key.eid, node);

	if (probe != NULL) {
		probe->zone = walk->zone;
		probe->zone.trust = trust_share(&walk->zone.trust);
		probe->zone.rlocs = (struct rloc_set){ 1, { *node } };
		probe->wrapped = walk->wrapped;
		query_send(turn, probe, 0);
	}
}

void
query_probe_others(const struct turn *turn, const struct walk *walk, unsigned int chosen)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[i];

		if (i != chosen &&
		    peers_take_probe(&turn->resolver->peers, rloc, &walk->zone.prefix, turn->now))
			query_probe(turn, walk, rloc);
	}
}

void
query_forward(const struct turn *turn, const struct client_request *request,
	      const struct ip_addr *server)
{
	send_request(turn, request, server);
	context_count(turn->context, COUNT_FORWARDED_TO_MS);
}

void
query_reply(const struct turn *turn, const struct client_request *request, const struct eid *eid,
	    struct record record)
{
	struct match known =
		trie_lookup(replicas_first(&turn->resolver->cache.answers), &eid->prefix);
	struct writer writer = outbox_writer(turn->context->outbox);

	if (!request->can_reply) {
		context_count(turn->context, DROP_NO_ITR_RLOC);
		return;
	}
	record.eid.prefix = xeid_narrow(&record.eid.prefix, &eid->prefix,
					RTE_MAX(request->least_bits, known.span));
	record.eid.wrapped = eid->wrapped;
	answer_write(&writer, MAP_REPLY, request->nonce, &record);
	if (request->security == OTK_UNWRAPPED && otk_protect_own(&request->otk, false, &writer))
		context_count(turn->context, COUNT_PROTECTED_REPLIES);
	/* The first unit was charged when the request came. */
	if (writer_size(&writer) <= GATE_UNIT ||
	    outbox_admits(turn->context->outbox, &request->path.to.ip,
			  writer_size(&writer) - GATE_UNIT))
		outbox_send(turn->context->outbox, &writer, &request->path.source,
			    &request->path.to);
	context_count(turn->context, reply_counter(&record));
}

void
query_note(const struct turn *turn, const struct walk *walk, struct step step)
{
	step.time = turn->now;
	step.eid = walk->key.eid;
	history_add(&turn->resolver->history, &step);
}

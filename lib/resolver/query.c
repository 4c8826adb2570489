/* The messages that a walk sends, and the choice of where to. */
#include <rte_common.h>

#include "resolver/walk.h"
#include "wire/hops.h"
#include "wire/response.h"

/* Longer than the gap between probes, so it runs out only for a server that is not being probed. */
#define PRESUMED_DEAD MINUTE

static const struct ip_addr *
source_for(const struct resolver_ctx *ctx, const struct ip_addr *destination)
{
	return rloc_set_source(&ctx->resolver->config->listen, destination, NULL);
}

static struct node_health
standing_of(const struct resolver_ctx *ctx, const struct walk *walk, unsigned int position)
{
	return infra_health(&ctx->resolver->infra, &walk->zone.rlocs.rlocs[position],
			    &walk->zone.prefix);
}

/* Lower is better: every RLOC once before any twice, then the healthy, then the fastest. */
static uint64_t
rank(const struct walk *walk, unsigned int position, const struct node_health *health)
{
	bool suspect =
		walk->has_suspect && ip_equal(&walk->zone.rlocs.rlocs[position], &walk->suspect);

	return (uint64_t)walk->round.sends[position] << 50 | (uint64_t)!suspect << 49 |
	       (uint64_t)health->suspect << 48 | health->rtt;
}

int
query_choose(const struct resolver_ctx *ctx, const struct walk *walk)
{
	const struct referral_set_state *round = &walk->round;
	uint64_t best_rank = UINT64_MAX;
	int best = -1;

	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		struct node_health health;

		if ((round->answered & 1U << i) || round->sends[i] > ctx->settings->retries)
			continue;
		health = standing_of(ctx, walk, i);
		/* A dead server must not hold up every negative answer that its sibling gives. */
		if (round->not_registered && health.dead &&
		    ctx->now < health.failed_at + PRESUMED_DEAD)
			continue;
		if (rank(walk, i, &health) < best_rank) {
			best_rank = rank(walk, i, &health);
			best = (int)i;
		}
	}
	return best;
}

bool
query_hopeless(const struct resolver_ctx *ctx, const struct walk *walk, bool merely_suspect)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		struct node_health health = standing_of(ctx, walk, i);

		if (!(merely_suspect ? health.suspect : health.dead))
			return false;
	}
	return true;
}

/* With a secret that is shared with the server if there is one, and otherwise in the clear. */
static bool
wrap_for(const struct resolver_ctx *ctx, const struct client_request *request,
	 const struct ip_addr *server, struct otk_data *data)
{
	const struct otk_secrets *secrets = &ctx->resolver->config->lispsec.map_servers;

	for (size_t i = 0; i < secrets->count; i++)
		if (otk_secret_is_for(&secrets->items[i], server))
			return otk_wrap(&request->otk, secrets->items[i].secret,
					secrets->items[i].id % ANY_KEY_ID, request->nonce, data);
	return otk_wrap(&request->otk, NULL, 0, request->nonce, data);
}

static void
send_request(const struct resolver_ctx *ctx, const struct client_request *request,
	     const struct ip_addr *server)
{
	struct writer writer = outbox_writer(ctx->context->outbox);
	struct otk_data data = request->data;

	if (request->security == OTK_UNWRAPPED && !wrap_for(ctx, request, server, &data)) {
		context_count(ctx->context, DROP_ONE_TIME_KEY);
		return;
	}
	if (request->security == OTK_ABSENT)
		write_bytes(&writer, request->ecm, request->size);
	else
		ecm_write_secured(&writer, request->ecm, request->size, &data, NULL);
	outbox_send(ctx->context->outbox, &writer, source_for(ctx, server),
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
send_private(const struct resolver_ctx *ctx, const struct walk *walk, const struct ip_addr *node)
{
	struct endpoint self = { *source_for(ctx, node), LISP_PORT };
	struct writer writer = outbox_writer(ctx->context->outbox);

	request_write(&writer, &(struct eid){ walk->key.eid, walk->in_lcaf }, walk->nonce, &self,
		      true);
	hops_write(writer.start + ECM_HEADER_SIZE, hops_of(walk));
	outbox_send(ctx->context->outbox, &writer, &self.ip,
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
query_send(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position)
{
	struct resolver *resolver = ctx->resolver;
	const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[position];
	struct referral_set_state *round = &walk->round;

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
	round->sent_at = ctx->now;
	round->asked |= 1U << position;
	round->sends[position]++;
	walk->queries++;
	source_set_add(resolver->asked, rloc, ctx->now);
	timers_set(&resolver->pending.timers, &walk->timer,
		   ctx->now + infra_asked(&resolver->infra, rloc, ctx->now));

	if (round->revealed)
		send_request(ctx, &walk->request, rloc);
	else
		send_private(ctx, walk, rloc);
	context_count(ctx->context, COUNT_QUERIES);
	query_note(ctx, walk,
		   (struct step){ .kind = STEP_QUERY,
				  .rloc = *rloc,
				  .prefix = walk->zone.prefix,
				  .note = round->revealed ? "the ITR's request" : "private" });
}

void
query_probe(const struct resolver_ctx *ctx, const struct walk *walk, const struct ip_addr *node)
{
	struct walk *probe = walk_add_background(ctx, WALK_TO_CHECK_LIVENESS, &walk->key.eid, node);

	if (probe != NULL) {
		probe->zone = walk->zone;
		probe->zone.trust = trust_ref(&walk->zone.trust);
		probe->zone.rlocs = (struct rloc_set){ 1, { *node } };
		probe->in_lcaf = walk->in_lcaf;
		query_send(ctx, probe, 0);
	}
}

void
query_probe_others(const struct resolver_ctx *ctx, const struct walk *walk, unsigned int chosen)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[i];

		if (i != chosen && infra_liveness_query_due(&ctx->resolver->infra, rloc,
							    &walk->zone.prefix, ctx->now))
			query_probe(ctx, walk, rloc);
	}
}

void
query_forward(const struct resolver_ctx *ctx, const struct client_request *request,
	      const struct ip_addr *server)
{
	send_request(ctx, request, server);
	context_count(ctx->context, COUNT_FORWARDED_TO_MS);
}

void
query_reply(const struct resolver_ctx *ctx, const struct client_request *request,
	    const struct eid *eid, struct record record)
{
	struct match known =
		trie_lookup(replicas_first(&ctx->resolver->cache.answers), &eid->prefix);
	struct writer writer = outbox_writer(ctx->context->outbox);

	if (!request->can_reply) {
		context_count(ctx->context, DROP_NO_ITR_RLOC);
		return;
	}
	record.eid.prefix = xeid_narrow(&record.eid.prefix, &eid->prefix,
					RTE_MAX(request->least_bits, known.span));
	record.eid.in_lcaf = eid->in_lcaf;
	answer_write(&writer, MAP_REPLY, request->nonce, &record);
	if (request->security == OTK_UNWRAPPED && otk_protect_own(&request->otk, false, &writer))
		context_count(ctx->context, COUNT_PROTECTED_REPLIES);
	/* The first unit was charged when the request came. */
	if (writer_size(&writer) <= RRL_RESPONSE_SIZE ||
	    outbox_admits(ctx->context->outbox, &request->path.to.ip,
			  writer_size(&writer) - RRL_RESPONSE_SIZE))
		outbox_send(ctx->context->outbox, &writer, &request->path.source,
			    &request->path.to);
	context_count(ctx->context, reply_counter(&record));
}

void
query_note(const struct resolver_ctx *ctx, const struct walk *walk, struct step step)
{
	step.time = ctx->now;
	step.eid = walk->key.eid;
	history_add(&ctx->resolver->history, &step);
}

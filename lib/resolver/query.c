/* Chooses the node that a walk asks next, and sends the walk's messages. */
#include <rte_common.h>

#include "resolver/walk.h"
#include "wire/hops.h"
#include "wire/response.h"

/*
 * How long after its last timeout a dead Map-Server is still taken to be dead. This exceeds the
 * longest gap between liveness queries, so it runs out only for a Map-Server that is getting none.
 */
#define PRESUMED_DEAD MINUTE

static const struct ip_addr *
source_for(const struct resolver_ctx *ctx, const struct ip_addr *destination)
{
	return rloc_set_source(&ctx->resolver->config->listen, destination, NULL);
}

static bool
is_ms_to_verify(const struct walk *walk, const struct ip_addr *rloc)
{
	return walk->has_ms_to_verify && ip_equal(rloc, &walk->ms_to_verify);
}

static struct node_health
health_at(const struct resolver_ctx *ctx, const struct walk *walk, unsigned int position)
{
	return infra_health(&ctx->resolver->infra, &walk->zone.rlocs.rlocs[position],
			    &walk->zone.prefix);
}

/*
 * Returns the rank of an RLOC. The lowest rank is asked next. From the top bits down, it prefers
 * the RLOC that this walk has asked least often, the Map-Server that the walk is to verify, a node
 * that is neither silent nor lame, and the shortest RTT.
 */
static uint64_t
rank(const struct walk *walk, unsigned int position, const struct node_health *health)
{
	bool to_verify = is_ms_to_verify(walk, &walk->zone.rlocs.rlocs[position]);

	return (uint64_t)walk->set.sends[position] << 50 | (uint64_t)!to_verify << 49 |
	       (uint64_t)health->silent_or_lame << 48 | health->rtt;
}

int
query_choose(const struct resolver_ctx *ctx, const struct walk *walk)
{
	const struct referral_set_state *set = &walk->set;
	uint64_t best_rank = UINT64_MAX;
	int best = -1;

	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		struct node_health health;

		/* Each RLOC gets a limited number of retransmissions (RFC 8111 section 7.3.2). */
		if ((set->answered & 1U << i) || set->sends[i] > ctx->settings->retries)
			continue;
		health = health_at(ctx, walk, i);
		/* A dead Map-Server must not delay every negative reply from its siblings. */
		if (set->not_registered && health.dead &&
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
query_all_dead(const struct resolver_ctx *ctx, const struct walk *walk)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++)
		if (!health_at(ctx, walk, i).dead)
			return false;
	return true;
}

bool
query_all_silent_or_lame(const struct resolver_ctx *ctx, const struct walk *walk)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++)
		if (!health_at(ctx, walk, i).silent_or_lame)
			return false;
	return true;
}

/*
 * Wraps the one-time key with the secret that is configured for the Map-Server (RFC 9303 section
 * 6.5). With no such secret, the key goes unencrypted (RFC 9303 section 6.6).
 */
static bool
wrap_otk_for(const struct resolver_ctx *ctx, const struct client_request *request,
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
send_client_request(const struct resolver_ctx *ctx, const struct client_request *request,
		    const struct ip_addr *server)
{
	struct writer writer = outbox_writer(ctx->context->outbox);
	struct otk_data data = request->data;

	if (request->security == OTK_UNWRAPPED && !wrap_otk_for(ctx, request, server, &data)) {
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

/*
 * Returns the hop limit for an own query. A query may be relayed to a resolver in place of an ETR.
 * It therefore inherits the client's hop limit, so that a loop through that resolver still ends.
 */
static uint8_t
hops_of(const struct walk *walk)
{
	if (walk->key.purpose == WALK_FOR_CLIENT)
		return RTE_MAX(walk->request.hops, HOPS_LAST);
	return walk->key.purpose == WALK_TO_REFRESH ? HOPS_AFTER_RELAY : HOPS_LAST;
}

/* Sends a DDT request (RFC 8111 section 7.3.1) with the resolver's own nonce and ITR-RLOC. */
static void
send_own_query(const struct resolver_ctx *ctx, const struct walk *walk, const struct ip_addr *node)
{
	struct endpoint self = { *source_for(ctx, node), LISP_PORT };
	struct writer writer = outbox_writer(ctx->context->outbox);

	request_write(&writer, &(struct eid){ walk->key.eid, walk->in_lcaf }, walk->nonce, &self,
		      true);
	hops_write(writer.start + ECM_HEADER_SIZE, hops_of(walk));
	outbox_send(ctx->context->outbox, &writer, &self.ip,
		    &(struct endpoint){ *node, LISP_PORT });
}

/* Returns whether the ITR's request can go to this RLOC, in a walk that sends that request. */
static bool
can_forward_to(const struct resolver_ctx *ctx, const struct walk *walk, const struct ip_addr *rloc)
{
	const struct walk *holder =
		pending_find_nonce(&ctx->resolver->pending, walk->request.nonce);
	bool is_map_server = walk->zone.action == MS_REFERRAL || is_ms_to_verify(walk, rloc);

	/*
	 * LISP-SEC data goes only to Map-Servers (RFC 8111 section 7.3.2). After a NODE-REFERRAL,
	 * the node that sent an MS-ACK is known to be one, but its siblings may be plain nodes.
	 */
	if (walk->key.secured && !is_map_server)
		return false;
	/* A retransmission may have changed the ITR's nonce to one that another walk awaits. */
	return holder == NULL || holder == walk;
}

/*
 * Awaits the nonce of the ITR's latest request, which a retransmission may have replaced (RFC 8111
 * section 8.1). No other walk may be awaiting that nonce. Keeps the walk.
 */
static void
await_itr_nonce(struct pending *pending, struct walk *walk)
{
	if (walk->nonce != walk->request.nonce) {
		pending_stop_waiting(pending, walk);
		pending_await(pending, walk, walk->request.nonce);
	}
}

/*
 * Enters WALK_QUERYING, and awaits a random nonce. The walk keeps that nonce for all its own
 * queries to one zone, so that a late answer to an earlier query still counts. Keeps the walk.
 */
static void
await_own_nonce(struct resolver *resolver, struct walk *walk)
{
	if (walk_sends_itr_request(walk))
		pending_stop_waiting(&resolver->pending, walk);
	walk->state = WALK_QUERYING;
	while (!walk->awaiting)
		pending_await(&resolver->pending, walk, nonce_next(&resolver->nonces));
}

/* Records a query to the RLOC at `position`, and starts its timer. Keeps the walk. */
static void
start_query(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position)
{
	struct resolver *resolver = ctx->resolver;
	const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[position];
	const struct infra_entry *node = infra_asked(
		&resolver->infra, rloc, walk->key.purpose == WALK_TO_CHECK_LIVENESS, ctx->now);
	struct referral_set_state *set = &walk->set;

	set->current = position;
	set->sent_at = ctx->now;
	set->asked |= 1U << position;
	set->sends[position]++;
	walk->queries++;
	source_set_add(resolver->asked, rloc, ctx->now);
	timers_set(&resolver->pending.timers, &walk->timer,
		   ctx->now + infra_timeout(&resolver->infra, node));
	window_charge(&resolver->pending.windows, &walk->in_window, rloc, node->answer_size);
	pending_set_blockage(&resolver->pending, walk,
			     node->failures > 0 || set->sends[position] > 1 ? BLOCKED_ASKING
									    : NOT_BLOCKED);
}

bool
query_has_room(const struct resolver_ctx *ctx, const struct ip_addr *node)
{
	return window_has_room(&ctx->resolver->pending.windows, node,
			       infra_is_silent(&ctx->resolver->infra, node));
}

/*
 * Sends one query to the zone's RLOC at `position`, and starts its timer. Keeps the walk.
 *
 * The query is the ITR's own request if the walk's state and can_forward_to() allow that. Otherwise
 * it is an own query, which has the resolver's nonce, and the walk enters WALK_QUERYING. The nonce
 * is recorded as awaited before the message leaves, because a worker drops an MS-ACK that no walk
 * awaits.
 */
void
query_send(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position)
{
	const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[position];
	bool forwards = walk_sends_itr_request(walk) && can_forward_to(ctx, walk, rloc);

	if (forwards) {
		await_itr_nonce(&ctx->resolver->pending, walk);
		start_query(ctx, walk, position);
		send_client_request(ctx, &walk->request, rloc);
	} else {
		await_own_nonce(ctx->resolver, walk);
		start_query(ctx, walk, position);
		send_own_query(ctx, walk, rloc);
	}
	context_count(ctx->context, COUNT_QUERIES);
	query_note(ctx, walk,
		   (struct step){ .kind = STEP_QUERY,
				  .rloc = *rloc,
				  .prefix = walk->zone.prefix,
				  .note = forwards ? "the ITR's request" : "private" });
}

void
query_check_liveness(const struct resolver_ctx *ctx, const struct walk *walk,
		     const struct ip_addr *node)
{
	struct walk *check = walk_add_background(ctx, WALK_TO_CHECK_LIVENESS, &walk->key.eid, node);

	if (check != NULL) {
		check->zone = walk->zone;
		check->zone.trust = trust_ref(&walk->zone.trust);
		check->zone.rlocs = (struct rloc_set){ .count = 1, .rlocs = { *node } };
		check->in_lcaf = walk->in_lcaf;
		query_send(ctx, check, 0);
	}
}

void
query_check_siblings(const struct resolver_ctx *ctx, const struct walk *walk, unsigned int chosen)
{
	for (unsigned int i = 0; i < walk->zone.rlocs.count; i++) {
		const struct ip_addr *rloc = &walk->zone.rlocs.rlocs[i];

		if (i != chosen && infra_liveness_query_due(&ctx->resolver->infra, rloc,
							    &walk->zone.prefix, ctx->now))
			query_check_liveness(ctx, walk, rloc);
	}
}

void
query_forward(const struct resolver_ctx *ctx, const struct client_request *request,
	      const struct ip_addr *server)
{
	send_client_request(ctx, request, server);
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
	/* The rate limit was charged for RRL_RESPONSE_SIZE bytes when the request came. */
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

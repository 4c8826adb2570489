/*
 * Gives the ITR's request to a Map-Server that has acknowledged an own query. A request with
 * LISP-SEC data stays pending until it has had an MS-ACK of its own (RFC 8111 section 7.3.2). Any
 * other is sent once, as a worker would send it.
 */
#include "resolver/walk.h"

/* May free the walk. */
void
resend_begin(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *server)
{
	struct pending *pending = &ctx->resolver->pending;
	int position = rloc_set_find(&walk->zone.rlocs, server);

	pending_stop_waiting(pending, walk);
	if (!walk->key.secured || position < 0 || walk->queries >= ctx->settings->max_queries ||
	    !pending_await(pending, walk, walk->request.nonce)) {
		query_forward(ctx, &walk->request, server);
		walk_finish(ctx, walk, "acknowledged");
		return;
	}
	walk->state = WALK_RESENDING;
	walk->set = (struct referral_set_state){ 0 };
	walk->has_ms_to_verify = true;
	walk->ms_to_verify = *server;
	query_send(ctx, walk, position);
}

/* Nothing is learned from this answer, so it needs no validation. May free the walk. */
void
resend_take_answer(const struct resolver_ctx *ctx, struct walk *walk,
		   const struct scrub_result *scrubbed)
{
	if (scrubbed->record.action == MS_ACK)
		walk_conclude(ctx, walk,
			      &(struct outcome){ .kind = OUTCOME_ACK,
						 .record = &scrubbed->record,
						 .server = walk->ms_to_verify });
	else
		walk_abandon(ctx, walk, DROP_LOOKUP_FAILED);
}

/* May free the walk. */
void
resend_time_out(const struct resolver_ctx *ctx, struct walk *walk)
{
	if (walk->set.sends[walk->set.current] > ctx->settings->retries)
		walk_abandon(ctx, walk, DROP_LOOKUP_TIMEOUT);
	else if (walk->queries >= ctx->settings->max_queries)
		walk_abandon(ctx, walk, DROP_QUERY_LIMIT);
	else
		query_send(ctx, walk, walk->set.current);
}

/*
 * Asks the peers of this daemon's Map-Server about an EID that is in one of its sites, but is not
 * registered here. An EID may be denied only once all its Map-Servers have said MS-NOT-REGISTERED
 * (RFC 8111 section 7.3.2), and this one may simply have restarted.
 *
 * The peers are asked directly, whatever the tree says of them. Their answers are neither validated
 * nor cached: an MS-ACK only sends the request to a configured address, and any other answer or a
 * timeout leaves the Map-Server's own negative reply standing.
 */
#include "resolver/walk.h"

/* May free the walk. */
void
peers_begin(const struct resolver_ctx *ctx, struct walk *walk, const struct rloc_set *peers)
{
	struct xeid unregistered = xeid_resize(&walk->key.eid, walk->request.least_bits);

	walk->zone = (struct zone){ .prefix = unregistered, .configured = true, .of_peers = true };
	for (uint32_t i = 0; i < peers->count; i++)
		if (rloc_set_source(&ctx->resolver->config->listen, &peers->rlocs[i], NULL) != NULL)
			rloc_set_add(&walk->zone.rlocs, &peers->rlocs[i]);

	/* Our own Map-Server has given the first answer. */
	walk->set.not_registered = true;
	walk->set.narrowest_not_registered.eid.prefix = unregistered;
	walk->state = WALK_QUERYING;
	context_count(ctx->context, COUNT_PEERS_ASKED);
	/* If every peer is passed over as dead, nothing else would show that one has recovered. */
	if (query_choose(ctx, walk) < 0)
		query_check_siblings(ctx, walk, RLOC_SET_MAX);
	iterate_ask_next(ctx, walk);
}

/* May free the walk. */
void
peers_take_answer(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
		  struct scrub_result *scrubbed)
{
	const struct record *record = &scrubbed->record;
	bool valid = scrubbed->status == REFERRAL_VALID;

	if (walk->key.purpose == WALK_TO_CHECK_LIVENESS) {
		walk_finish(ctx, walk, "probed");
	} else if (valid && record->action == MS_ACK) {
		walk_conclude(ctx, walk,
			      &(struct outcome){ .kind = OUTCOME_ACK,
						 .record = record,
						 .server = walk->zone.rlocs.rlocs[position] });
	} else {
		if (valid && record->action != MS_NOT_REGISTERED)
			scrubbed->status = REFERRAL_UNUSABLE;
		iterate_take_inconclusive(ctx, walk, position, scrubbed);
	}
}

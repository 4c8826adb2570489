/* Takes the resolver's requests, answers and timeouts, and starts or resumes walks. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "resolver/cache/reader.h"
#include "resolver/journal.h"
#include "resolver/walk.h"

#define WALK_BATCH 64 /* walks that one call times out, evicts, or takes from their queues */
#define MAX_FORWARD_SEARCH 64 /* entries examined for one unsolicited referral */

struct resolver *
resolver_create(const struct replica_layout *layout, uint32_t max_pending)
{
	struct resolver *resolver = memory_new_aligned(sizeof(*resolver));
	bool infra_ready = infra_init(&resolver->infra, layout);

	resolver->asked = source_set_create();
	cache_init(&resolver->cache, layout);
	blocked_zones_init(&resolver->blocked_zones, layout);
	if (pending_init(&resolver->pending, max_pending) && infra_ready)
		return resolver;
	resolver_free(resolver);
	return NULL;
}

void
resolver_free(struct resolver *resolver)
{
	if (resolver == NULL)
		return;
	pending_release(&resolver->pending);
	infra_release(&resolver->infra);
	cache_release(&resolver->cache);
	blocked_zones_release(&resolver->blocked_zones);
	validator_release(&resolver->validator);
	free(resolver->asked);
	free(resolver);
}

static struct resolver_ctx
make_ctx(struct resolver *resolver, const struct context *context)
{
	return (struct resolver_ctx){
		.resolver = resolver,
		.context = context,
		.settings = &resolver->config->resolver,
		.now = context->now,
	};
}

/* Does a batch of a reload's work. If the resolver has been turned off, that ends its walks. */
static void
resume_reload(const struct resolver_ctx *ctx)
{
	struct resolver *resolver = ctx->resolver;
	struct pending *pending = &resolver->pending;
	bool is_off = !ctx->settings->enabled;

	for (int i = 0; i < WALK_BATCH && is_off && pending->count > 0; i++) {
		struct walk *oldest = TAILQ_FIRST(&pending->by_age);
		struct walk *follower = pending_take_follower(pending, oldest);

		walk_abandon(ctx, follower != NULL ? follower : oldest, DROP_PENDING_EVICTED);
	}
	cache_resume_reload(&resolver->cache);
	if (cache_is_reloading(&resolver->cache) || (is_off && pending->count > 0))
		return;
	resolver->is_reloading = false;
	resolver->first_serial = pending->next_serial;
	resolver_save_digest(resolver);
}

void
resolver_configure(struct resolver *resolver, const struct config *config,
		   const struct context *context)
{
	bool keeps_trust = validator_configure(&resolver->validator, &config->resolver.validation);
	struct resolver_ctx ctx;

	resolver->config = config;
	resolver->is_reloading = true;
	resolver->reload_began_at = context->now;
	resolver->infra.first_timeout = config->resolver.timeout_ms * MILLISECOND;
	cache_configure(&resolver->cache, &config->resolver, !keeps_trust);
	ctx = make_ctx(resolver, context);
	resume_reload(&ctx);
}

/*
 * Writes the request as a Map-Server is to get it. A request that has several records, or is too
 * long, is cut down to the record for `eid`. Returns false if it is still too long.
 */
static bool
write_for_server(struct writer *writer, const struct request *request, const struct eid *eid)
{
	if (request->record_count == 1 && request_forwarded_size(request) <= writer_left(writer))
		request_forward(writer, request, true);
	else
		request_extract(writer, request, eid, true);
	return !writer->overflow;
}

/* Copies the client's request into the walk, in place of any earlier one. Keeps the walk. */
static void
keep_request(struct walk *walk, const struct client_request *request, const struct eid *eid)
{
	free(walk->request.ecm);
	walk->request = *request;
	walk->request.ecm = memory_copy(request->ecm, request->size);
	walk->in_lcaf = eid->in_lcaf;
}

/*
 * Makes room for one more walk of a client, by dropping a blocked walk if need be. Returns false if
 * the client is at its limit, and none of its walks is blocked.
 */
static bool
make_room(const struct resolver_ctx *ctx, const struct walk_key *key)
{
	struct pending *pending = &ctx->resolver->pending;
	struct walk *blocked;

	if (pending_held_by(pending, key) >= ctx->settings->max_pending_per_client) {
		blocked = pending_first_blocked_of(pending, key);
		if (blocked == NULL)
			return false;
		walk_abandon(ctx, blocked, DROP_CLIENT_LIMIT);
	}
	/* An evicted walk's followers may start a liveness query, which takes the room again. */
	while (pending->count == pending->capacity) {
		blocked = pending_first_blocked(pending);
		walk_abandon(ctx, blocked != NULL ? blocked : TAILQ_FIRST(&pending->by_age),
			     DROP_PENDING_EVICTED);
	}
	return true;
}

/* Adds a walk for a client, which the caller must begin. Returns NULL if none is to be begun. */
static struct walk *
add_walk(const struct resolver_ctx *ctx, const struct walk_key *key,
	 const struct client_request *request, const struct eid *eid)
{
	struct pending *pending = &ctx->resolver->pending;
	struct walk *walk = pending_find(pending, key);

	if (walk != NULL) {
		/* A retransmission replaces the pending request (RFC 8111 section 8.1). */
		keep_request(walk, request, eid);
		context_count(ctx->context, COUNT_REQUESTS_REPLACED);
		return NULL;
	}
	if (!make_room(ctx, key)) {
		context_count(ctx->context, DROP_CLIENT_LIMIT);
		return NULL;
	}
	walk = pending_add(pending, key, ctx->now);
	keep_request(walk, request, eid);
	return walk;
}

/* Starts a walk for a client. `server` is the Map-Server of a cached MS-ACK to verify, or NULL. */
static void
start_walk(const struct resolver_ctx *ctx, const struct walk_key *key,
	   const struct client_request *request, const struct eid *eid,
	   const struct ip_addr *server)
{
	struct walk *walk = add_walk(ctx, key, request, eid);

	if (walk == NULL)
		return;
	walk->has_ms_to_verify = server != NULL;
	if (server != NULL)
		walk->ms_to_verify = *server;
	walk_begin(ctx, walk);
}

/* Starts a background walk that verifies the cached MS-ACK which sends `eid` to `server`. */
static void
revalidate(const struct resolver_ctx *ctx, const struct eid *eid, const struct ip_addr *server)
{
	struct walk *walk = walk_add_background(ctx, WALK_TO_REVALIDATE, &eid->prefix, server);

	if (walk != NULL) {
		walk->in_lcaf = eid->in_lcaf;
		walk->has_ms_to_verify = true;
		walk->ms_to_verify = *server;
		walk_begin(ctx, walk);
	}
}

/* Returns the Map-Server to which workers forward for this entry, or NULL if there is none. */
static const struct ip_addr *
server_of(const struct resolver_ctx *ctx, const struct cache_entry *entry)
{
	if (entry == NULL || entry->kind != ENTRY_FORWARD || ctx->now >= entry->expires)
		return NULL;
	return cache_reader_choose_server(entry, replicas_first(&ctx->resolver->infra.silent));
}

/*
 * Returns whether a walk would take a sampled request straight to `server`. The cached zone must
 * list that Map-Server, its window must have room, and start_walk() must neither drop the request
 * nor treat it as a retransmission.
 */
static bool
can_walk_with_sample(const struct resolver_ctx *ctx, const struct walk_key *key,
		     const struct ip_addr *server)
{
	const struct pending *pending = &ctx->resolver->pending;
	const struct cache_entry *zone =
		cache_find_zone(&ctx->resolver->cache, &key->eid, false, ctx->now);
	struct rloc_set rlocs = { 0 };

	if (zone != NULL)
		rloc_set_fill(&rlocs, zone->rlocs, zone->rloc_count);
	return rloc_set_has(&rlocs, server) && query_has_room(ctx, server) &&
	       pending_find(pending, key) == NULL &&
	       pending_held_by(pending, key) < ctx->settings->max_pending_per_client;
}

/*
 * Returns whether a cached answer can settle the request. A LISP-SEC request gets no fetched
 * mapping, since the resolver would be protecting a mapping that it had received unprotected.
 */
static bool
can_answer(const struct resolver_ctx *ctx, const struct cache_entry *entry,
	   const struct walk_key *key)
{
	return entry->kind != ENTRY_ZONE && ctx->now < entry->expires &&
	       (entry->kind != ENTRY_MAPPING || entry->pinned || !key->secured);
}

/* Answers or forwards a request from the cache, or else starts a walk (RFC 8111 section 8.1). */
static void
serve(const struct resolver_ctx *ctx, const struct walk_key *key,
      const struct client_request *request, const struct eid *eid)
{
	struct cache *cache = &ctx->resolver->cache;
	struct cache_entry *entry = trie_lookup(replicas_first(&cache->answers), &key->eid).value;
	const struct ip_addr *chosen = server_of(ctx, entry);
	struct ip_addr server;

	/* Workers go on forwarding to a silent Map-Server, but this walk may find its successor. */
	if (chosen != NULL && infra_is_silent(&ctx->resolver->infra, chosen))
		chosen = NULL;
	if (entry == NULL || !can_answer(ctx, entry, key) ||
	    (entry->kind == ENTRY_FORWARD && chosen == NULL)) {
		context_count(ctx->context, COUNT_CACHE_MISSES);
		start_walk(ctx, key, request, eid, NULL);
		return;
	}
	context_count(ctx->context, COUNT_CACHE_HITS);
	cache_touch(cache, entry);
	if (chosen == NULL) {
		query_reply(ctx, request, eid, entry_reply(entry, &key->eid, 0, ctx->now));
		walk_refresh_if_due(ctx, entry, &key->eid, eid->in_lcaf);
		return;
	}

	/*
	 * The match is an MS-ACK. Workers forward most such requests themselves, and pass on a
	 * sample so that the Map-Server is checked (see cache/reader.h). Either a walk forwards the
	 * request and waits for the answer, or it is forwarded now and a separate walk does the
	 * check.
	 */
	server = *chosen;
	walk_refresh_if_due(ctx, entry, &key->eid, eid->in_lcaf);
	if (can_walk_with_sample(ctx, key, &server)) {
		start_walk(ctx, key, request, eid, &server);
	} else {
		query_forward(ctx, request, &server);
		if (pending_find(&ctx->resolver->pending, key) == NULL)
			revalidate(ctx, eid, &server);
	}
}

/*
 * Handles a request that the rate limit has dropped. It may have been a worker's sample, so its
 * Map-Server is checked with a revalidation instead.
 */
static void
revalidate_dropped_sample(const struct resolver_ctx *ctx, const struct walk_key *key,
			  const struct eid *eid)
{
	const struct trie *answers = replicas_first(&ctx->resolver->cache.answers);
	const struct ip_addr *server = server_of(ctx, trie_lookup(answers, &key->eid).value);

	if (server != NULL)
		revalidate(ctx, eid, server);
}

/* Copies the request's LISP-SEC data, if any, into `kept`. Returns ACCEPTED or why to drop it. */
static enum counter
keep_security(struct client_request *kept, const struct request *request, const struct otk *otk)
{
	struct eid_ad unused;

	if (otk != NULL) {
		kept->security = OTK_UNWRAPPED;
		kept->otk = *otk;
	} else if (request->security != NULL) {
		kept->security = OTK_OPAQUE;
		return otk_data_parse(request, &kept->data, &unused);
	}
	return ACCEPTED;
}

void
resolver_handle_request(struct resolver *resolver, const struct datagram *datagram,
			const struct request *request, const struct miss *miss,
			const struct otk *otk, const struct context *context)
{
	const struct eid *eid = &miss->eid;
	struct resolver_ctx ctx = make_ctx(resolver, context);
	uint8_t ecm[RESOLVER_MAX_REQUEST];
	struct writer writer = writer_on(ecm, sizeof(ecm));
	struct client_request kept = {
		.ecm = ecm,
		.nonce = request->nonce,
		.hops = request->hops,
		.least_bits = miss->least_bits,
	};
	struct walk_key key = { .eid = xeid_host(&eid->prefix), .source = datagram->from.ip };
	enum counter error = write_for_server(&writer, request, eid)
				     ? keep_security(&kept, request, otk)
				     : DROP_REQUEST_TOO_LARGE;
	struct walk *walk;

	if (error != ACCEPTED) {
		context_count(context, error);
		return;
	}
	/*
	 * Charge the rate limit before starting the walk. A query that the limit held back later
	 * would look like a timeout.
	 */
	if (!response_may_forward(request, context)) {
		if (!request->out_of_hops && request->record_count == 1)
			revalidate_dropped_sample(&ctx, &key, eid);
		return;
	}
	kept.size = writer_size(&writer);
	kept.can_reply = request_reply_path(request, &resolver->config->listen, &datagram->to.ip,
					    &kept.path);
	key.itr_rloc = kept.path.to.ip;
	key.itr_port = request->reply_port;
	key.secured = kept.security != OTK_ABSENT;
	if (miss->peers == NULL)
		serve(&ctx, &key, &kept, eid);
	else if ((walk = add_walk(&ctx, &key, &kept, eid)) != NULL)
		peers_begin(&ctx, walk, miss->peers);
}

void
resolver_refresh(struct resolver *resolver, const struct eid *eid, const struct context *context)
{
	struct resolver_ctx ctx = make_ctx(resolver, context);
	struct cache_entry *entry =
		trie_lookup(replicas_first(&resolver->cache.answers), &eid->prefix).value;

	/* Another walk may have renewed the entry since a worker saw it. */
	if (entry != NULL && ctx.now >= entry->refresh_at) {
		cache_touch(&resolver->cache, entry);
		walk_refresh(&ctx, &eid->prefix, eid->in_lcaf);
	}
}

/* Returns whether workers forward the requests that match this entry to `server`. */
static bool
leads_to(const struct resolver_ctx *ctx, const struct cache_entry *entry,
	 const struct ip_addr *server)
{
	const struct ip_addr *chosen = server_of(ctx, entry);

	return chosen != NULL && ip_equal(chosen, server);
}

/* Narrows `prefix` to a part that workers forward to `server`. Returns false if it finds none. */
static bool
find_forwarded(const struct resolver_ctx *ctx, struct xeid *prefix, const struct ip_addr *server)
{
	const struct trie *answers = replicas_first(&ctx->resolver->cache.answers);
	const struct cache_entry *entry = trie_cover(answers, prefix, prefix->bits);
	struct xeid part = *prefix;

	for (int i = 0; !leads_to(ctx, entry, server); i++) {
		entry = trie_next(answers, &part);
		if (i == MAX_FORWARD_SEARCH || entry == NULL ||
		    !xeid_covers(prefix, entry_prefix(entry)))
			return false;
		part = *entry_prefix(entry);
	}
	*prefix = part;
	/* A revalidation asks about the first address, which must not be in a static mapping. */
	entry = trie_lookup(answers, prefix).value;
	return !entry->pinned;
}

/*
 * Handles a referral that no walk awaits. It may be a Map-Server's refusal of a request that a
 * worker forwarded. Anyone can send such a referral, so it only starts a revalidation.
 */
static void
take_unsolicited_referral(const struct resolver_ctx *ctx, const struct ip_addr *source,
			  struct answer answer)
{
	struct record record;

	answer_next(&answer, &record);
	if (record.action == MS_ACK) {
		context_count(ctx->context, COUNT_ACKS_ABSORBED);
		return;
	}
	context_count(ctx->context, DROP_REFERRAL_UNEXPECTED);
	if (find_forwarded(ctx, &record.eid.prefix, source))
		revalidate(ctx, &record.eid, source);
}

/* Returns whether the walk accepts a Map-Reply that has the nonce which it awaits. */
static bool
awaits_reply(const struct resolver_ctx *ctx, const struct walk *walk)
{
	/* The Map-Reply may overtake the MS-ACK, so WALK_QUERYING accepts one too. */
	if (walk->state == WALK_QUERYING)
		return walk_fetches_mapping(ctx, walk);
	return walk->state == WALK_AWAITING_MAPPING && ctx->settings->cache_mappings;
}

/* A referral must have a walk's nonce (RFC 8111 section 8.2), and come from a node it asked. */
void
resolver_handle_answer(struct resolver *resolver, const struct datagram *datagram,
		       const struct context *context)
{
	struct resolver_ctx ctx = make_ctx(resolver, context);
	struct answer answer;
	enum counter error = answer_parse(datagram, &answer);
	struct walk *walk = pending_find_nonce(&resolver->pending, answer.header.nonce);
	int position = walk != NULL ? rloc_set_find(&walk->zone.rlocs, &datagram->from.ip) : -1;

	if (error != ACCEPTED) {
		context_count(context, error);
	} else if (answer.header.type == MAP_REPLY) {
		if (walk != NULL && awaits_reply(&ctx, walk))
			iterate_take_reply(&ctx, walk, &answer);
		else
			context_count(context, COUNT_PROBE_REPLIES);
	} else if (position >= 0 && (walk->set.asked & ~walk->set.answered & 1U << position)) {
		iterate_take_referral(&ctx, walk, position, &answer, datagram->size);
	} else {
		take_unsolicited_referral(&ctx, &datagram->from.ip, answer);
	}
}

/*
 * Times out a batch of queries, and returns when to call again. A query does not time out while its
 * answer may be among those that have arrived and are still to be handled.
 */
static usec_t
run_timeouts(const struct resolver_ctx *ctx)
{
	struct timers *timers = &ctx->resolver->pending.timers;
	usec_t lag = ctx->context->answer_lag;
	struct timer *timer;

	for (int i = 0; i < WALK_BATCH && (timer = timers_take_due(timers, ctx->now - lag)); i++)
		iterate_time_out(ctx, container_of(timer, struct walk, timer));
	return lag > 0 ? RTE_MAX(timers_next(timers), ctx->now + MILLISECOND) : timers_next(timers);
}

static void
run_queued_walks(const struct resolver_ctx *ctx)
{
	struct windows *windows = &ctx->resolver->pending.windows;
	struct window_user *user;

	for (int i = 0; i < WALK_BATCH && (user = windows_take_ready(windows)) != NULL; i++)
		iterate_ask_next(ctx, container_of(user, struct walk, in_window));
}

usec_t
resolver_run_timers(struct resolver *resolver, const struct context *context)
{
	struct resolver_ctx ctx = make_ctx(resolver, context);
	usec_t next = NEVER, due;

	if (resolver->is_reloading) {
		next = journal_next_batch_at(resolver->cache.journal, resolver->reload_began_at,
					     ctx.now);
		if (next == ctx.now)
			resume_reload(&ctx);
	}
	run_queued_walks(&ctx);
	due = run_timeouts(&ctx);
	next = windows_have_ready(&resolver->pending.windows) ? ctx.now : RTE_MIN(next, due);
	due = cache_run_timers(&resolver->cache, ctx.now);
	next = RTE_MIN(next, due);
	due = blocked_zones_expire(&resolver->blocked_zones, ctx.now);
	return RTE_MIN(next, due);
}

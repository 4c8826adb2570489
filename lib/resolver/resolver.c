/* The events that reach the resolver, and the walks that they start. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "resolver/cache/reader.h"
#include "resolver/walk.h"

#define TIMEOUT_BATCH 256
#define COMPLAINT_SEARCH 64 /* entries looked at for one unexpected referral */

struct resolver *
resolver_create(const struct replica_layout *layout, uint32_t max_pending)
{
	struct resolver *resolver = memory_new_aligned(sizeof(*resolver));
	bool peers_ready = infra_init(&resolver->infra, layout);

	resolver->asked = source_set_create();
	cache_init(&resolver->cache, layout);
	if (pending_init(&resolver->pending, max_pending) && peers_ready)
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
	validator_release(&resolver->validator);
	free(resolver->asked);
	free(resolver);
}

static struct resolver_ctx
turn_of(struct resolver *resolver, const struct context *context)
{
	return (struct resolver_ctx){ resolver, context, &resolver->config->resolver,
				      context->now };
}

static void
evict_oldest(const struct resolver_ctx *ctx)
{
	walk_abandon(ctx, TAILQ_FIRST(&ctx->resolver->pending.by_age), DROP_PENDING_EVICTED);
}

static void
evict_all(const struct resolver_ctx *ctx)
{
	pending_part_all(&ctx->resolver->pending);
	while (ctx->resolver->pending.count > 0)
		evict_oldest(ctx);
}

void
resolver_configure(struct resolver *resolver, const struct config *config,
		   const struct context *context)
{
	struct resolver_ctx ctx;

	resolver->config = config;
	resolver->first_serial = resolver->pending.next_serial;
	resolver->infra.first_timeout = config->resolver.timeout_ms * MILLISECOND;
	cache_configure(&resolver->cache, &config->resolver);
	if (!validator_configure(&resolver->validator, &config->resolver.validation))
		cache_forget_within(&resolver->cache, &XEID_EVERYTHING);
	ctx = turn_of(resolver, context);
	if (!config->resolver.enabled)
		evict_all(&ctx);
}

/* The request as a Map-Server is to get it: unchanged if it can be, else cut down to one record. */
static bool
write_for_server(struct writer *writer, const struct request *request, const struct eid *eid)
{
	if (request->record_count == 1 && request_forwarded_size(request) <= writer_left(writer))
		request_forward(writer, request, true);
	else
		request_extract(writer, request, eid, true);
	return !writer->overflow;
}

static void
keep_request(struct walk *walk, const struct client_request *request, const struct eid *eid)
{
	free(walk->request.ecm);
	walk->request = *request;
	walk->request.ecm = memory_copy(request->ecm, request->size);
	walk->in_lcaf = eid->in_lcaf;
}

/* `server` is where a cached MS-ACK would have sent the request, or NULL. */
static void
start_walk(const struct resolver_ctx *ctx, const struct walk_key *key,
	   const struct client_request *request, const struct eid *eid,
	   const struct ip_addr *server)
{
	struct pending *pending = &ctx->resolver->pending;
	struct walk *walk = pending_find(pending, key);

	if (walk != NULL) {
		keep_request(walk, request, eid); /* section 8.1 */
		context_count(ctx->context, COUNT_REQUESTS_REPLACED);
		return;
	}
	if (pending_held_by(pending, key) >= ctx->settings->max_pending_per_client) {
		context_count(ctx->context, DROP_CLIENT_LIMIT);
		return;
	}
	if (pending->count == pending->capacity)
		evict_oldest(ctx);
	walk = pending_add(pending, key, ctx->now);
	keep_request(walk, request, eid);
	walk->has_suspect = server != NULL;
	if (server != NULL)
		walk->suspect = *server;
	walk_begin(ctx, walk);
}

static void
audit(const struct resolver_ctx *ctx, const struct eid *eid, const struct ip_addr *server)
{
	struct walk *walk = walk_add_background(ctx, WALK_TO_REVALIDATE, &eid->prefix, server);

	if (walk != NULL) {
		walk->in_lcaf = eid->in_lcaf;
		walk->has_suspect = true;
		walk->suspect = *server;
		walk_begin(ctx, walk);
	}
}

static const struct ip_addr *
server_of(const struct resolver_ctx *ctx, const struct cache_entry *entry)
{
	if (entry == NULL || entry->kind != ENTRY_FORWARD || ctx->now >= entry->expires)
		return NULL;
	return cache_reader_choose_server(entry, replicas_first(&ctx->resolver->infra.silent));
}

/* Whether a walk for a sampled request can go straight to its server, and be sure of a place. */
static bool
can_watch(const struct resolver_ctx *ctx, const struct walk_key *key, const struct ip_addr *server)
{
	const struct pending *pending = &ctx->resolver->pending;
	const struct cache_entry *zone =
		cache_find_zone(&ctx->resolver->cache, &key->eid, false, ctx->now);
	struct rloc_set rlocs = { 0 };

	if (zone != NULL)
		rloc_set_fill(&rlocs, zone->rlocs, zone->rloc_count);
	return rloc_set_has(&rlocs, server) && pending_find(pending, key) == NULL &&
	       pending_held_by(pending, key) < ctx->settings->max_pending_per_client;
}

/* A mapping that came unprotected must not go out as if its ETR had protected it. */
static bool
can_settle(const struct resolver_ctx *ctx, const struct cache_entry *entry,
	   const struct walk_key *key)
{
	return entry->kind != ENTRY_ZONE && ctx->now < entry->expires &&
	       (entry->kind != ENTRY_MAPPING || entry->pinned || !key->secured);
}

static void
serve(const struct resolver_ctx *ctx, const struct walk_key *key,
      const struct client_request *request, const struct eid *eid)
{
	struct cache *cache = &ctx->resolver->cache;
	struct cache_entry *entry = trie_lookup(replicas_first(&cache->answers), &key->eid).value;
	const struct ip_addr *chosen = server_of(ctx, entry);
	struct ip_addr server;

	if (entry == NULL || !can_settle(ctx, entry, key) ||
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

	server = *chosen;
	walk_refresh_if_due(ctx, entry, &key->eid, eid->in_lcaf);
	if (can_watch(ctx, key, &server)) {
		start_walk(ctx, key, request, eid, &server);
	} else {
		query_forward(ctx, request, &server);
		if (pending_find(&ctx->resolver->pending, key) == NULL)
			audit(ctx, eid, &server);
	}
}

/* A request over the rate limit may be a worker's sample, so its server is checked without it. */
static void
turn_away(const struct resolver_ctx *ctx, const struct walk_key *key, const struct eid *eid)
{
	const struct trie *answers = replicas_first(&ctx->resolver->cache.answers);
	const struct ip_addr *server = server_of(ctx, trie_lookup(answers, &key->eid).value);

	if (server != NULL)
		audit(ctx, eid, server);
}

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
			const struct request *request, const struct eid *eid,
			unsigned int least_bits, const struct otk *otk,
			const struct context *context)
{
	struct resolver_ctx ctx = turn_of(resolver, context);
	uint8_t ecm[RESOLVER_MAX_REQUEST];
	struct writer writer = writer_on(ecm, sizeof(ecm));
	struct client_request kept = {
		.ecm = ecm, .nonce = request->nonce, .hops = request->hops, .least_bits = least_bits
	};
	struct walk_key key = { .eid = xeid_host(&eid->prefix), .source = datagram->from.ip };
	enum counter error = write_for_server(&writer, request, eid)
				     ? keep_security(&kept, request, otk)
				     : DROP_REQUEST_TOO_LARGE;

	if (error != ACCEPTED) {
		context_count(context, error);
		return;
	}
	/* Paid for now, since a walk would take a query that was held back for a silent server. */
	if (!response_may_forward(request, context)) {
		if (!request->out_of_hops && request->record_count == 1)
			turn_away(&ctx, &key, eid);
		return;
	}
	kept.size = writer_size(&writer);
	kept.can_reply = request_reply_path(request, &resolver->config->listen, &datagram->to.ip,
					    &kept.path);
	key.itr_rloc = kept.path.to.ip;
	key.itr_port = request->reply_port;
	key.secured = kept.security != OTK_ABSENT;
	serve(&ctx, &key, &kept, eid);
}

static bool
leads_to(const struct resolver_ctx *ctx, const struct cache_entry *entry,
	 const struct ip_addr *server)
{
	const struct ip_addr *chosen = server_of(ctx, entry);

	return chosen != NULL && ip_equal(chosen, server);
}

/* Narrows `prefix` to a part of it that workers forward to `server`. False if none is found. */
static bool
find_forwarded(const struct resolver_ctx *ctx, struct xeid *prefix, const struct ip_addr *server)
{
	const struct trie *answers = replicas_first(&ctx->resolver->cache.answers);
	const struct cache_entry *entry = trie_cover(answers, prefix, prefix->bits);
	struct xeid part = *prefix;

	for (int i = 0; !leads_to(ctx, entry, server); i++) {
		entry = trie_next(answers, &part);
		if (i == COMPLAINT_SEARCH || entry == NULL ||
		    !xeid_covers(prefix, entry_prefix(entry)))
			return false;
		part = *entry_prefix(entry);
	}
	*prefix = part;
	/* An audit asks about the first address, and the tree has no say in a static mapping. */
	entry = trie_lookup(answers, prefix).value;
	return !entry->pinned;
}

/*
 * A referral that no walk awaits may be a server turning down a forwarded request. Anyone can send
 * one, so all that it does is have a cached MS-ACK checked.
 */
static void
hear_complaint(const struct resolver_ctx *ctx, const struct ip_addr *source, struct answer answer)
{
	struct record record;

	answer_next(&answer, &record);
	if (record.action == MS_ACK) {
		context_count(ctx->context, COUNT_ACKS_ABSORBED);
		return;
	}
	context_count(ctx->context, DROP_REFERRAL_UNEXPECTED);
	if (find_forwarded(ctx, &record.eid.prefix, source))
		audit(ctx, &record.eid, source);
}

void
resolver_handle_answer(struct resolver *resolver, const struct datagram *datagram,
		       const struct context *context)
{
	struct resolver_ctx ctx = turn_of(resolver, context);
	struct answer answer;
	enum counter error = answer_parse(datagram, &answer);
	struct walk *walk = pending_find_nonce(&resolver->pending, answer.header.nonce);
	int position = walk != NULL ? rloc_set_find(&walk->zone.rlocs, &datagram->from.ip) : -1;

	if (error != ACCEPTED) {
		context_count(context, error);
	} else if (answer.header.type == MAP_REPLY) {
		if (walk != NULL && !walk->round.revealed && walk_fetches_mapping(&ctx, walk))
			round_take_reply(&ctx, walk, &answer);
		else
			context_count(context, COUNT_PROBE_REPLIES);
	} else if (position >= 0 && (walk->round.asked & ~walk->round.answered & 1U << position)) {
		round_take_referral(&ctx, walk, position, &answer);
	} else {
		hear_complaint(&ctx, &datagram->from.ip, answer);
	}
}

usec_t
resolver_run_timers(struct resolver *resolver, const struct context *context)
{
	struct resolver_ctx ctx = turn_of(resolver, context);
	struct timers *timers = &resolver->pending.timers;
	struct timer *timer;
	usec_t next;

	for (int i = 0; i < TIMEOUT_BATCH && (timer = timers_take_due(timers, ctx.now)); i++)
		round_time_out(&ctx, container_of(timer, struct walk, timer));
	next = cache_run_timers(&resolver->cache, ctx.now);
	return RTE_MIN(next, timers_next(timers));
}

/*
 * One walk down the tree. Only the control core calls these functions. pending.h defines the walk
 * and its states, and docs/internals/resolver.md draws them and maps them to RFC 8111 section 8.2.
 *
 *	walk.c		moves from zone to zone, and ends the walk
 *	iterate.c	asks the nodes of one zone, and acts on their answers and timeouts
 *	coalesce.c	lets walks that expect the same referral wait for one query
 *	query.c		chooses a node, and sends the messages
 *	resend.c	repeats a request with LISP-SEC data until its Map-Server has it
 *	peers.c		asks a Map-Server's peers about an EID that it does not have
 *	cache/learn.c	decides what the cache keeps of an answer
 *
 * A walk is freed as soon as it ends, which can happen several calls down. So in these files, each
 * function that takes a walk which is not const says one of three things:
 *
 *	"Frees the walk."	The walk has ended.
 *	"May free the walk."	The caller must not touch the walk again.
 *	"Keeps the walk."	The caller may go on using the walk.
 *
 * A function that takes a const walk always keeps it.
 */
#pragma once

#include "resolver/resolver.h"

/* Nothing is cached, or passed on to an ITR, for more than this many minutes. */
#define MAX_CACHED_TTL ((uint32_t)TTL_REFERRAL)

/* What the resolver's functions need while they handle one event. */
struct resolver_ctx {
	struct resolver *resolver;
	const struct context *context;
	const struct resolver_config *settings;
	usec_t now;
};

/* The result of asking the nodes of one zone. A leader passes it on to its followers. */
struct outcome {
	enum {
		OUTCOME_REFERRAL, /* a node referred the walk to a zone further down */
		OUTCOME_ACK,	  /* a Map-Server has the registration */
		OUTCOME_REPLY,	  /* the client is to get `record` in a Map-Reply */
		OUTCOME_SILENCE,  /* the queries timed out */
		OUTCOME_LAME,	  /* no node had a usable answer, and at least one was lame */
		OUTCOME_BOGUS, /* no node had a usable answer, and at least one failed validation */
	} kind;
	const struct record *record;	     /* NULL if no node had a usable answer */
	const struct scrub_result *referral; /* for OUTCOME_REFERRAL */
	struct ip_addr server;		     /* the sender of the MS-ACK, for OUTCOME_ACK */
	bool fetched; /* `record` came in a Map-Reply that LISP-SEC did not protect */
};

static inline bool
walk_has_client(const struct walk *walk)
{
	return walk->key.purpose == WALK_FOR_CLIENT;
}

/* Returns whether the walk began before the last reload ended. It must then cache nothing. */
static inline bool
walk_is_outdated(const struct resolver_ctx *ctx, const struct walk *walk)
{
	return ctx->resolver->is_reloading || walk->serial < ctx->resolver->first_serial;
}

/*
 * Returns whether the resolver gets the Map-Reply itself, instead of having the ETR answer the ITR.
 * This is the caching Map-Resolver of draft-ietf-lisp-ms-11 section 4.4. A Map-Reply is not signed,
 * so none is taken in a zone where an impostor may have been asked, and so may know the nonce.
 */
static inline bool
walk_fetches_mapping(const struct resolver_ctx *ctx, const struct walk *walk)
{
	return ctx->settings->cache_mappings && !walk->key.secured && !walk->zone.of_peers &&
	       validator_trusts_rlocs(&ctx->resolver->validator, &walk->zone, &walk->key.eid);
}

/* Returns whether the walk's queries are the ITR's own request. */
static inline bool
walk_sends_itr_request(const struct walk *walk)
{
	return walk->state == WALK_FORWARDING || walk->state == WALK_RESENDING;
}

/*
 * Returns whether the chain of trust to the walk's zone no longer holds, because one of its keys
 * has been revoked or a reload has withdrawn some trust.
 */
static inline bool
walk_chain_is_broken(const struct resolver_ctx *ctx, const struct walk *walk)
{
	return !walk->zone.configured &&
	       validator_distrusts(&ctx->resolver->validator, &walk->zone.trust);
}

/* walk.c */

/*
 * Adds a walk that no client waits for, in the state WALK_NEW. Returns NULL if the same walk is
 * already pending, or if there is no room.
 */
struct walk *walk_add_background(const struct resolver_ctx *ctx, enum walk_purpose purpose,
				 const struct xeid *eid, const struct ip_addr *node);

/* Starts a walk that refreshes the cache entries for `eid`, if there is room for one. */
void walk_refresh(const struct resolver_ctx *ctx, const struct xeid *eid, bool in_lcaf);

/* Starts a walk that refreshes the cache entry, if a refresh is due. */
void walk_refresh_if_due(const struct resolver_ctx *ctx, struct cache_entry *entry,
			 const struct xeid *eid, bool in_lcaf);

/* Starts a new walk at the innermost zone that the cache has for its EID. May free the walk. */
void walk_begin(const struct resolver_ctx *ctx, struct walk *walk);

/*
 * Forgets what the nodes of the walk's zone have said so far, and asks them with own queries or
 * follows a leader that does. May free the walk.
 */
void walk_query_zone(const struct resolver_ctx *ctx, struct walk *walk);

/*
 * Takes a walk whose chain of trust is broken back to the root, and releases its followers. May
 * free the walk.
 */
void walk_start_over(const struct resolver_ctx *ctx, struct walk *walk);

/* Acts on the outcome in the walk's zone, for the walk and its followers. May free the walk. */
void walk_conclude(const struct resolver_ctx *ctx, struct walk *walk,
		   const struct outcome *outcome);

/* Marks the walk as BLOCKED_WAITING, and tells the workers of its zone. Keeps the walk. */
void walk_block(const struct resolver_ctx *ctx, struct walk *walk);

/* Ends a walk that has no followers, and records `note` in the history. Frees the walk. */
void walk_finish(const struct resolver_ctx *ctx, struct walk *walk, const char *note);

/* Ends the walk without a reply to its client, and releases its followers. Frees the walk. */
void walk_abandon(const struct resolver_ctx *ctx, struct walk *walk, enum counter reason);

/* iterate.c */

/* Asks the next node of the zone, or concludes the zone if none is left. May free the walk. */
void iterate_ask_next(const struct resolver_ctx *ctx, struct walk *walk);

/*
 * Handles a Map-Referral of `size` bytes from the RLOC at `position` in the walk's zone. May free
 * the walk.
 */
void iterate_take_referral(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
			   const struct answer *answer, size_t size);

/* Handles a Map-Reply to an own query of a walk that fetches the mapping. May free the walk. */
void iterate_take_reply(const struct resolver_ctx *ctx, struct walk *walk,
			const struct answer *answer);

/* Handles the timeout of the walk's latest query, or of its time in a queue. May free the walk. */
void iterate_time_out(const struct resolver_ctx *ctx, struct walk *walk);

/* Handles an MS-NOT-REGISTERED or an invalid answer, by asking on. May free the walk. */
void iterate_take_inconclusive(const struct resolver_ctx *ctx, struct walk *walk,
			       unsigned int position, const struct scrub_result *scrubbed);

/* resend.c. Each of these may free the walk. */

/* Gives the client's request to a Map-Server that has acknowledged an own query. */
void resend_begin(const struct resolver_ctx *ctx, struct walk *walk, const struct ip_addr *server);

/* These handle the events of WALK_RESENDING. */
void resend_take_answer(const struct resolver_ctx *ctx, struct walk *walk,
			const struct scrub_result *scrubbed);
void resend_time_out(const struct resolver_ctx *ctx, struct walk *walk);

/* peers.c. Each of these may free the walk. */

/* Starts a new walk that asks only `peers`. */
void peers_begin(const struct resolver_ctx *ctx, struct walk *walk, const struct rloc_set *peers);
void peers_take_answer(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
		       struct scrub_result *scrubbed);

/* coalesce.c. Each of these keeps the walk. All but the first may free its followers. */

/*
 * Makes the walk follow a leader and returns true, if a suitable leader exists. Otherwise the walk
 * must send its own query, and may become a leader itself.
 */
bool coalesce_follow(const struct resolver_ctx *ctx, struct walk *walk);

/* Passes the outcome to the followers that it applies to, and releases the others. */
void coalesce_outcome(const struct resolver_ctx *ctx, struct walk *walk,
		      const struct outcome *outcome);

/* Releases all the followers. A released walk asks for itself, or follows another leader. */
void coalesce_release(const struct resolver_ctx *ctx, struct walk *walk);

/* Releases the followers whose EIDs are outside `prefix`, and accepts no new followers. */
void coalesce_narrow(const struct resolver_ctx *ctx, struct walk *walk, const struct xeid *prefix);

/* query.c */

/* Returns the position of the RLOC to ask next, or -1 if the zone has none left. */
int query_choose(const struct resolver_ctx *ctx, const struct walk *walk);

/* Returns whether the window of the node has room for a query. */
bool query_has_room(const struct resolver_ctx *ctx, const struct ip_addr *node);

/* Sends a query to the RLOC at `position` in the zone, and starts the timer. Keeps the walk. */
void query_send(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position);

/* These return whether every node of the walk's zone is in that condition. */
bool query_all_dead(const struct resolver_ctx *ctx, const struct walk *walk);
bool query_all_silent_or_lame(const struct resolver_ctx *ctx, const struct walk *walk);

/* Sends `node` a liveness query about the walk's EID, as a separate walk. */
void query_check_liveness(const struct resolver_ctx *ctx, const struct walk *walk,
			  const struct ip_addr *node);

/* Sends a liveness query to each RLOC of the zone that is due for one, except the `chosen` one. */
void query_check_siblings(const struct resolver_ctx *ctx, const struct walk *walk,
			  unsigned int chosen);

/* Forwards a client's request to a Map-Server, and does not wait for an answer. */
void query_forward(const struct resolver_ctx *ctx, const struct client_request *request,
		   const struct ip_addr *server);

/* Sends a client a Map-Reply, narrowed so that it covers no other cached answer and no start. */
void query_reply(const struct resolver_ctx *ctx, const struct client_request *request,
		 const struct eid *eid, struct record record);

/* Adds a step of the walk to the history. */
void query_note(const struct resolver_ctx *ctx, const struct walk *walk, struct step step);

/* cache/learn.c */

/* Returns when a referral or MS-ACK from the walk's zone expires. It never outlives the zone. */
usec_t learn_expiry(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct record *record);

/* These cache a valid answer from the walk's zone, and remove the entries that it contradicts. */
void learn_referral(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct scrub_result *scrubbed);
void learn_ack(const struct resolver_ctx *ctx, const struct walk *walk,
	       const struct scrub_result *scrubbed, const struct ip_addr *server);
void learn_negative(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct record *record);
void learn_mapping(const struct resolver_ctx *ctx, const struct walk *walk,
		   const struct record *record);

/*
 * Removes the cached answers that cover the walk's EID, because a cached MS-ACK has proved wrong.
 * Unless `scope` is NULL, also removes the cached answers inside that prefix.
 */
void learn_ack_was_wrong(const struct resolver_ctx *ctx, const struct walk *walk,
			 const struct xeid *scope);

/*
 * One walk down the tree, in five parts: walk.c moves from zone to zone, round.c asks the nodes of
 * one zone, share.c lets walks wait for one query, query.c chooses a node and sends, and learn.c
 * decides what the cache keeps. The first two may end the walk and free it, and the third may end
 * its followers.
 */
#pragma once

#include "resolver/resolver.h"

/* In minutes. Nothing is cached, or passed on to an ITR, for longer. */
#define MAX_CACHED_TTL ((uint32_t)TTL_REFERRAL)

/* The resolver, during one event. */
struct resolver_ctx {
	struct resolver *resolver;
	const struct context *context;
	const struct resolver_config *settings;
	usec_t now;
};

/* How the asking of a zone ended. A leader passes it on to the followers that it applies to. */
struct outcome {
	enum {
		OUTCOME_REFERRAL,
		OUTCOME_ACK,
		OUTCOME_REPLY,
		OUTCOME_SILENCE, /* from here on, no node had an answer */
		OUTCOME_REFUSAL, /* from here on, it holds for the one EID only */
		OUTCOME_BOGUS,
	} kind;
	const struct record *record;
	const struct scrub_result *referral;
	struct ip_addr server; /* that sent an MS-ACK */
	bool fetched;	       /* the record is from a Map-Reply, which nothing has protected */
};

static inline bool
walk_has_client(const struct walk *walk)
{
	return walk->key.purpose == WALK_FOR_CLIENT;
}

/* Whether it set out under an earlier configuration, so that what it finds must not be cached. */
static inline bool
walk_is_outdated(const struct resolver_ctx *ctx, const struct walk *walk)
{
	return walk->serial < ctx->resolver->first_serial;
}

/* Whether it gets the Map-Reply itself, rather than have the ETR answer the ITR. */
static inline bool
walk_fetches_mapping(const struct resolver_ctx *ctx, const struct walk *walk)
{
	return ctx->settings->cache_mappings && !walk->key.secured;
}

/* Whether a key in the chain to its zone has been revoked, or its trust anchor removed. */
static inline bool
walk_is_groundless(const struct resolver_ctx *ctx, const struct walk *walk)
{
	return !walk->zone.configured &&
	       validator_distrusts(&ctx->resolver->validator, &walk->zone.trust);
}

/* walk.c */

/* Starts a walk that no client is waiting for, unless it is under way or there is no room. */
struct walk *walk_add_background(const struct resolver_ctx *ctx, enum walk_purpose purpose,
				 const struct xeid *eid, const struct ip_addr *node);

/* Starts the refresh of a cache entry, if that is due. */
void walk_refresh_if_due(const struct resolver_ctx *ctx, struct cache_entry *entry,
			 const struct xeid *eid, bool in_lcaf);

/* Sets out from the innermost zone that the cache has. */
void walk_begin(const struct resolver_ctx *ctx, struct walk *walk);

/* Starts asking the walk's zone afresh, with a nonce of our own. */
void walk_ask_privately(const struct resolver_ctx *ctx, struct walk *walk);

/* Takes a groundless walk back to the root, and lets its followers go on by themselves. */
void walk_start_over(const struct resolver_ctx *ctx, struct walk *walk);

/* Moves the walk and its followers on, or ends them. */
void walk_conclude(const struct resolver_ctx *ctx, struct walk *walk,
		   const struct outcome *outcome);

/* Ends a walk that has no followers. `note` is for the history. */
void walk_finish(const struct resolver_ctx *ctx, struct walk *walk, const char *note);

/* Ends the walk without an answer, and lets its followers go on by themselves. */
void walk_abandon(const struct resolver_ctx *ctx, struct walk *walk, enum counter reason);

/* round.c */

void round_ask_next(const struct resolver_ctx *ctx, struct walk *walk);
void round_take_referral(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position,
			 const struct answer *answer);
void round_take_reply(const struct resolver_ctx *ctx, struct walk *walk,
		      const struct answer *answer);
void round_time_out(const struct resolver_ctx *ctx, struct walk *walk);

/* share.c */

/* True if the walk now waits for another's answer. Otherwise it must ask, and others may follow. */
bool coalesce_follow(const struct resolver_ctx *ctx, struct walk *walk);

/* These end the walk's lead, and give its followers the outcome or let them go on by themselves. */
void coalesce_outcome(const struct resolver_ctx *ctx, struct walk *walk,
		      const struct outcome *outcome);
void coalesce_release(const struct resolver_ctx *ctx, struct walk *walk);

/* Lets the followers outside `prefix` go on by themselves, and takes no new ones. */
void coalesce_narrow(const struct resolver_ctx *ctx, struct walk *walk, const struct xeid *prefix);

/* query.c */

/* The position of the RLOC to ask next, or -1 if the zone has none left. */
int query_choose(const struct resolver_ctx *ctx, const struct walk *walk);
void query_send(const struct resolver_ctx *ctx, struct walk *walk, unsigned int position);

/* Whether every RLOC of the walk's zone is dead, or with `merely_suspect` in some doubt. */
bool query_hopeless(const struct resolver_ctx *ctx, const struct walk *walk, bool merely_suspect);

/* Asks a node about the walk's EID once, in the background, to see how it is doing. */
void query_probe(const struct resolver_ctx *ctx, const struct walk *walk,
		 const struct ip_addr *node);

/* Probes the zone's other RLOCs that are due for it. */
void query_probe_others(const struct resolver_ctx *ctx, const struct walk *walk,
			unsigned int chosen);

/* Passes a client's request to a Map-Server, and expects nothing back. */
void query_forward(const struct resolver_ctx *ctx, const struct client_request *request,
		   const struct ip_addr *server);

/* Sends a client a Map-Reply, narrowed so as to cover nothing that is known to differ. */
void query_reply(const struct resolver_ctx *ctx, const struct client_request *request,
		 const struct eid *eid, struct record record);

void query_note(const struct resolver_ctx *ctx, const struct walk *walk, struct step step);

/* learn.c */

/* When a referral or MS-ACK from the walk's zone expires: never later than the zone does. */
usec_t learn_expiry(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct record *record);

/* These take what the walk's zone has validly said. */
void learn_referral(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct scrub_result *scrubbed);
void learn_ack(const struct resolver_ctx *ctx, const struct walk *walk,
	       const struct scrub_result *scrubbed, const struct ip_addr *server);
void learn_negative(const struct resolver_ctx *ctx, const struct walk *walk,
		    const struct record *record);
void learn_mapping(const struct resolver_ctx *ctx, const struct walk *walk,
		   const struct record *record);

/* The walk's suspect has not acknowledged: drops the MS-ACKs in `scope`, and those for the EID. */
void learn_suspect_failed(const struct resolver_ctx *ctx, const struct walk *walk,
			  const struct xeid *scope);

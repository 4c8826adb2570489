/*
 * The model test: a real Map-Server and real ETRs, on a fake clock and a faulty network.
 *
 * world.c names the prefixes and addresses. map_server.c and etrs.c run the two ends, and
 * sessions.c and net.c connect them. events.c makes random changes, and stories.c makes the series
 * of changes that chance would seldom find. itr.c looks EIDs up, and coverage.c tallies the hard
 * cases that it reaches.
 *
 * The oracle is claims.c, precedence.c, judge.c and judge_reply.c. It follows the specifications,
 * and knows only what the ends were configured with, which faults there were, and what an ITR gets.
 */
#pragma once

#include "etr/etr.h"
#include "server/session.h"
#include "support/fake_host.h"
#include "support/state_fixture.h"

#define MODEL_SERVER "192.0.2.1"
#define MODEL_ITR "198.51.100.7"
#define MODEL_SITES 4
#define MODEL_KEYS 3

/* The ETRs by number. The residents come first, and the first of those share a multihomed site. */
#define MULTIHOMED_ETRS 3
#define RESIDENT_ETRS 8
#define ROAMING_ETRS 20 /* those that the roaming host visits */
#define MODEL_ETRS (RESIDENT_ETRS + ROAMING_ETRS)
#define ETRS_PER_PREFIX 16 /* the most that ddtd holds, by docs/reference/limits.md */

/* The prefixes by number. Any resident may register the common ones. */
#define COMMON_PREFIXES 17
#define ROAMING_HOST COMMON_PREFIXES
#define FIRST_BULK_HOST (ROAMING_HOST + 1)
#define BULK_HOSTS 300 /* more than fit in a reply, or in one batch of a reload */
#define MODEL_PREFIXES (FIRST_BULK_HOST + BULK_HOSTS)

#define REGISTRATION_TIMEOUT (3 * MINUTE) /* RFC 9301 section 8.2 */
#define SESSION_TIMEOUT MINUTE		  /* how long an end may take to miss the other */
#define TICK SECOND			  /* the time between rounds of lookups */
#define MAX_DELAY (2 * SECOND)		  /* of a packet, or of a session's bytes */
#define MAX_RELOAD_TIME (2 * SECOND)

/* The time that is allowed for delays, for a reload and for the messages that follow it. */
#define SLACK (8 * SECOND)

/* The hard cases that the default run must reach, as X(IDENTIFIER, description). */
/* clang-format off */
#define TALLIES(X) \
	X(PROXY_REPLY, "a proxy reply that was due") \
	X(ETR_REPLY, "an ETR's reply that was due") \
	X(MORE_SPECIFICS, "a proxy reply with more-specifics") \
	X(NARROWED, "a reply for part of a prefix") \
	X(WHOLE_PREFIX, "a request for a whole prefix that was due") \
	X(MERGED, "a reply that had to merge two ETRs") \
	X(MIXED, "a proxy reply beside an ETR without the P bit") \
	X(SHARED_XTR_ID, "a reply that had to merge two ETRs with one xTR-ID") \
	X(PRIMARY_DEAD, "a forward past a dead primary ETR") \
	X(LONG_ROAM, "a lookup of a host that had left 16 ETRs behind") \
	X(ROOM_AGAIN, "a lookup that was due on a session after a lack of room") \
	X(HELD_BY_TTL, "a lookup that was due only because of the T bit") \
	X(TTL_CUT_SHORT, "a key's removal that ended a lifetime given by the T bit") \
	X(RESTORED, "a lookup that was due just after a warm restart") \
	X(COLD_RESTART, "a cold restart") \
	X(EVENT_IN_RELOAD, "an event during a reload") \
	X(LONG_RELOAD, "a reload that paused between batches")

enum tally {
#define X(id, description) TALLY_##id,
	TALLIES(X)
#undef X
	TALLY_END,
};
/* clang-format on */

/* Which locators a mapping has. */
enum layout {
	OWN_LOCATOR,
	DUAL_STACK, /* the ETR's address, and an IPv6 address */
	WHOLE_SITE, /* the addresses of all the multihomed ETRs, with ETR 0 as the primary */
};

struct mapping {
	uint32_t ttl; /* 0 if there is no mapping */
	enum layout layout;
};

struct locator_list {
	unsigned int count;
	struct locator items[2 * MODEL_ETRS];
};

struct model_site {
	struct xeid prefix;
	bool configured, more_specifics;
	unsigned int keys; /* a mask */
	uint32_t limit;	   /* its max_registrations, or 0 */
};

struct model_etr {
	/* After changing these, call model_configure_etr(). */
	struct mapping database[MODEL_PREFIXES];
	unsigned int key;
	bool proxy, merge, uses_session;
	usec_t interval;

	unsigned int number;
	struct ip_addr address;
	struct xtr_identity identity;
	bool has_identity;
	bool by_ttl; /* it is played by ttl_etr.c, and sets the T bit */
	bool alive;
	struct etr *ddtetr; /* NULL if it is dead or `by_ttl` */
	usec_t next_timer;
	bool announced[MODEL_PREFIXES]; /* with `by_ttl`: what its last registers held */

	unsigned int loss; /* the percentage of its packets that is lost until `faulty_until` */
	usec_t faulty_until;
	usec_t calm_from; /* when the last fault between it and the Map-Server ends */

	struct session *session;   /* the Map-Server's end of a working connection, or NULL */
	struct session *abandoned; /* that of a connection that has been cut, or NULL */
	usec_t server_notices_at, etr_notices_at; /* that the connection has been cut */
};

/* One version of what one ETR registers for one prefix. claims.c explains the terms. */
struct claim {
	struct claim *next; /* for the same prefix; the latest comes first */
	const struct model_etr *etr;
	struct mapping mapping;
	unsigned int key;
	bool proxy, merge, by_ttl;

	bool current;		       /* the ETR is alive and has this version */
	bool withdrawn;		       /* the ETR has sent a withdrawal that should be accepted */
	bool lacked_room;	       /* at some time */
	const struct model_site *site; /* the site that allows it, or NULL */
	usec_t arrived_at;	       /* when the ETR began to register the prefix */
	usec_t ended_at;	       /* when it stopped being current */
	usec_t refused_since;	       /* when it stopped being allowed, or NEVER */
	usec_t heard_until;	       /* the last time that it may have been renewed, or 0 */
	usec_t unhindered_from;	       /* since when it has been allowed and has had room */
	usec_t settled_at, due_until;  /* when it was last settled, and how long that lasts */
};

struct model_prefix {
	struct xeid xeid;
	const struct model_site *site; /* the innermost configured site around it, or NULL */
	struct claim *claims;
};

/* What came of one Map-Request. */
struct outcome {
	struct xeid eid;
	const struct model_etr *forwarded_to; /* or NULL */
	unsigned int record_count;	      /* 0 if there was no reply */
	struct record records[MESSAGE_MAX_RECORDS];
};

struct model {
	uint64_t seed;
	uint64_t random;     /* for events, which therefore do not depend on the traffic */
	uint64_t net_random; /* for the fate of packets */
	uint64_t itr_random; /* for the EIDs that are looked up */
	bool tracing, failed;

	struct fake_net net;
	struct fake_net lookup_net; /* requests and replies, which are never lost or delayed */
	usec_t next_tick;
	uint64_t nonce;
	struct authenticator *auth;
	struct counters etr_counters;

	struct fake_host *server;    /* its service is NULL while it is down */
	struct service *replaced;    /* the old service, during a reload */
	struct state_fixture *state; /* NULL if the Map-Server saves no state */
	usec_t reload_ends_at, restored_at;
	uint32_t limit; /* the server's max_registrations, or 0 */
	bool replay_protection;

	struct model_site sites[MODEL_SITES];
	struct model_prefix prefixes[MODEL_PREFIXES];
	struct model_etr etrs[MODEL_ETRS];

	uint64_t events, lookups, due_lookups, tallies[TALLY_END];
};

#define FOR_EACH_ETR(model, etr) \
	for (struct model_etr *etr = (model)->etrs; etr < (model)->etrs + MODEL_ETRS; etr++)

/* Reports the first failure, with the seed. */
void model_fail(struct model *model, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Prints a line with the time, if MODEL_TRACE is set. */
void model_trace(const struct model *model, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Returns a random number below `bound`. */
static inline uint32_t
model_below(struct model *model, uint32_t bound)
{
	return random_below(&model->random, bound);
}

static inline bool
model_one_in(struct model *model, uint32_t bound)
{
	return model_below(model, bound) == 0;
}

static inline bool
model_server_is_up(const struct model *model)
{
	return model->server->service != NULL;
}

/* world.c */

void model_create_world(struct model *model);
struct model_etr *model_etr_at(struct model *model, const struct ip_addr *address);
const struct model_site *model_site_of(const struct model *model, const struct xeid *eid);
void model_locators(const struct model_etr *etr, enum layout layout, struct locator_list *list);

/* map_server.c */

/* Starts the Map-Server with the present sites, and restores any state that it has saved. */
void model_start_server(struct model *model);
void model_stop_server(struct model *model, bool keep_state);

/* Reloads the present sites. A slow reload does one batch in each tick, for MAX_RELOAD_TIME. */
void model_reload_server(struct model *model, bool slowly);

/* Runs the Map-Server's timers, and returns when to call again. */
usec_t model_run_server(struct model *model, bool at_tick);

/* etrs.c */

/* Starts the ETR, or reloads it. */
void model_configure_etr(struct model *model, struct model_etr *etr);

/* Stops the ETR without a withdrawal. If it dies `silently`, its connection is cut, not reset. */
void model_kill_etr(struct model *model, struct model_etr *etr, bool silently);
void model_run_etr(struct model *model, struct model_etr *etr);
void model_deliver_to_etr(struct model *model, struct model_etr *etr,
			  const struct datagram *datagram);
struct context model_etr_context(struct model *model);

/* ttl_etr.c */

void ttl_etr_register(struct model *model, struct model_etr *etr);

/* sessions.c */

/* Opens and closes the ETR's connection, and moves its bytes. Returns whether anything happened. */
bool model_serve_session(struct model *model, struct model_etr *etr, bool at_tick);

/* Breaks the ETR's connection, if it has one. Both ends learn of it at once. */
void model_reset_session(struct model *model, struct model_etr *etr);

/* Breaks the ETR's connection, if it has one. Each end learns of it within SESSION_TIMEOUT. */
void model_cut_session(struct model *model, struct model_etr *etr);

/* net.c */

void model_net_init(struct model *model);

/* Lets time pass, with lookups in every tick. */
void model_run(struct model *model, usec_t span);

/* events.c */

struct mapping model_random_mapping(struct model *model, const struct model_etr *etr);

/* Gives the ETR a key that the site of this prefix accepts, after repairing the site if need be. */
void model_allow(struct model *model, struct model_etr *etr, unsigned int prefix);

/* Returns how many prefixes the live ETRs want in a site, or with NULL in all sites. */
uint32_t model_demand(const struct model *model, const struct model_site *site);
void model_random_event(struct model *model);

/* stories.c */

#define MODEL_STORIES 7

void model_tell_story(struct model *model, unsigned int number);

/* itr.c */

void model_look_up_some(struct model *model);

/* claims.c */

/* Brings the claims up to the present. Call it in each tick, and when the sites have changed. */
void claims_observe(struct model *model);

/* Notes that the ETR has started, reloaded or died. */
void claims_follow_etr(struct model *model, const struct model_etr *etr);

/* Notes that the ETR's messages may be lost until `end`. */
void claims_disturb(struct model_etr *etr, usec_t end);

/* Notes that the Map-Server may take the ETR's session for open until `end`. */
void claims_hold(struct model *model, const struct model_etr *etr, usec_t end);

/* Notes that the Map-Server has lost its registrations. */
void claims_forget(struct model *model);
void claims_free(struct model *model);

bool claim_is_servable(const struct model *model, const struct claim *claim);
bool claim_is_due(const struct model *model, const struct claim *claim);
bool claim_is_firm(const struct model *model, const struct claim *claim);
bool prefix_is_servable(const struct model *model, const struct model_prefix *prefix);
bool prefix_is_due(const struct model *model, const struct model_prefix *prefix);

/* Returns how many ETRs have a servable claim to the prefix. */
unsigned int prefix_etr_count(const struct model *model, const struct model_prefix *prefix);

/* precedence.c */

/* Returns whether the claim's ETR has gone, and another ETR's claim must be preferred. */
bool claim_is_outranked(const struct model *model, const struct model_prefix *prefix,
			const struct claim *claim);

/* Returns whether requests for the prefix must not be forwarded. */
bool prefix_needs_proxy(const struct model *model, const struct model_prefix *prefix);

/* judge.c and judge_reply.c. A verdict is the text of what is wrong, or NULL. */

const char *judge_lookup(struct model *model, const struct outcome *outcome);
const char *judge_negative_reply(const struct model *model, const struct outcome *outcome);
const char *judge_etr_reply(const struct model *model, const struct outcome *outcome);
const char *judge_proxy_reply(const struct model *model, const struct outcome *outcome,
			      const struct model_prefix *match);

/* Returns whether an ETR, or with NULL the Map-Server, may be unable to give all of `match`. */
bool judge_may_narrow(const struct model *model, const struct model_etr *replier,
		      const struct xeid *match);

/* coverage.c */

/* Tallies the hard cases that a lookup has reached. It was rightly answered from `match`. */
void model_tally_lookup(struct model *model, const struct outcome *outcome,
			const struct model_prefix *match);

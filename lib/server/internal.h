/* What the Map-Server's files share among themselves. */
#pragma once

#include "server/session.h"

#define TIMER_BATCH 256
#define MAX_TTL_LIFETIME (7 * 24 * 60 * MINUTE)
#define MAX_KEYS_TRIED (2 * SITE_MAX_KEYS) /* a bound on the HMACs that one message can cost */

/* A Map-Register being dealt with, from UDP or from a session. */
struct register_ctx {
	struct server *server;
	const struct context *context;
	const struct datagram *datagram;
	struct session *session; /* or NULL */
	struct map_register message;

	const struct key *key; /* the one that it was made with, once found */
	const struct key *tried[MAX_KEYS_TRIED];
	unsigned int tried_count;
	enum {
		NONCE_UNCHECKED,
		NONCE_NEW,
		NONCE_REPEATED,
		NONCE_OLD,
	} nonce;
	bool notify_source_port;
};

/* Replay protection: the last nonce for each xTR-ID and key. The key has no padding. */
struct nonce_key {
	uint8_t xtr_id[XTR_ID_SIZE];
	uint32_t secret_tag;
};

struct last_nonce {
	uint64_t nonce;
	uint8_t mac[12]; /* the start of it, to tell a retransmission by */
};

/* policy.c */

/* The innermost site prefix around `prefix`. Otherwise NULL, and the reason. */
const struct rule *policy_find_site(const struct config *config, const struct xeid *prefix,
				    enum counter *refusal);

/* Whether the site of `rule` may register this. */
enum counter policy_check(const struct rule *rule, const struct record *mapping);

/* Whether the message was made with one of the site's keys, and is not a replay. */
enum counter policy_authenticate(struct register_ctx *ctx, const struct site *site);

/* The site's key with this tag, if it may be used in this way. Otherwise NULL. */
const struct key *policy_key(const struct site *site, uint32_t tag,
			     const struct authentication *authentication);

/* register.c */

/* Checks one record and acts on it. `changed` is set if workers now answer differently. */
enum counter register_take_record(struct register_ctx *ctx, const struct record *record,
				  bool *changed);

/* registry.c */

static inline struct registration *
registry_get(const struct server *server, const struct xeid *prefix)
{
	return trie_get(replicas_first(&server->registrations), prefix);
}

/* The claim on `prefix` by whoever sent the message, or NULL. */
struct registrant *registry_find(const struct register_ctx *ctx, const struct xeid *prefix);
enum counter registry_store(const struct register_ctx *ctx, const struct record *mapping,
			    const struct site *site, bool *changed);

/* A copy that has its own locators, and as yet no lifetime. */
struct registrant *registrant_create(const struct registrant *model);

/* Makes these, or none, the registrants of `prefix`, telling nobody. Frees them if there is no
 * room. */
void registry_replace(struct server *server, const struct xeid *prefix,
		      struct registrant *registrants, const struct site *site,
		      const struct context *context);

/* Removes the sender's claim, if it has one. True if workers now answer differently. */
bool registry_withdraw(const struct register_ctx *ctx, const struct xeid *prefix);

/* Frees the registrant. True if workers now answer differently. */
bool registry_remove(struct server *server, struct registrant *registrant,
		     const struct context *context);

void registry_expire(struct server *server, struct registrant *registrant,
		     const struct context *context);

/* Takes the registrant from any session, and gives it `lifetime` from now. */
void registry_set_lifetime(struct server *server, struct registrant *registrant, usec_t lifetime,
			   usec_t now);

static inline usec_t
registry_timeout(const struct server *server)
{
	return server->config->server.registration_timeout_s * SECOND;
}

/* combine.c */

/* Whether both can be served at once: they ask for merging, or name the same locators. */
static inline bool
registrants_agree(const struct registrant *a, const struct registrant *b)
{
	return (a->merge && b->merge) || locators_equal(&a->mapping.locators, &b->mapping.locators);
}

/* What workers are to see for these registrants. To be released with free(). */
struct registration *merge_registrants(const struct config *config, struct registrant *registrants);

/* Whether workers would answer the same from either. */
bool registrations_equal(const struct registration *a, const struct registration *b);

/* notice.c */

/* Tells the sessions that asked to know of `prefix`, or of one around it, what it now maps to. */
void notify_change(struct server *server, const struct eid *eid, const struct context *context);

/* The same in a reload, which can change a million at once: only for sessions that have room. */
void notify_reload_change(struct server *server, const struct eid *eid,
			  const struct context *context);
void notify_session(struct server *server, struct session *session, const struct eid *eid,
		    const struct context *context);

/* Tells an ETR that its host has registered elsewhere. */
void notify_move(struct server *server, const struct registrant *old, const struct registrant *new,
		 const struct context *context);
void notify_take_ack(struct server *server, const struct datagram *datagram,
		     const struct context *context);
void notify_run_timers(struct server *server, const struct context *context);
bool notify_init(struct server *server);
void notify_release(struct server *server);

/* session.c */

/* Lets an address that has just registered over UDP open a session. */
void session_admit(struct server *server, const struct ip_addr *address, usec_t now);

/* Queues a frame that answers none. A session with far too much unsent is closed instead. */
void session_send(struct server *server, struct session *session, const struct rt_message *frame,
		  const struct context *context);
void session_run_timers(struct server *server, const struct context *context);
void session_release_all(struct server *server);
enum reject_reason reject_reason_for(enum counter refusal);

/*
 * What the files of the Map-Server declare for each other. All of it runs on the control core,
 * except policy_key(), which any thread may call.
 */
#pragma once

#include "server/session.h"

#define TIMER_BATCH 256 /* timers of one kind that are handled in one call */
#define MAX_TTL_LIFETIME (7 * 24 * 60 * MINUTE) /* the most that the T bit can ask for */
#define MAX_KEYS_TRIED (2 * SITE_MAX_KEYS)	/* a bound on the HMACs that one message can cost */

/* A Map-Register that is being processed, from UDP or from a session. */
struct register_ctx {
	struct server *server;
	const struct context *context;
	const struct datagram *datagram;
	struct session *session; /* NULL for UDP */
	struct map_register message;

	const struct key *key; /* the key that authenticated the message, once found */
	const struct key *tried[MAX_KEYS_TRIED];
	unsigned int tried_count;
	bool is_authentic;  /* some site has accepted the message's HMAC */
	bool lacks_trailer; /* the present record needs `unsigned_trailer`, and its site lacks it */
	enum {
		NONCE_UNCHECKED,
		NONCE_NEW,
		NONCE_REPEATED, /* the message is an exact copy of the last one */
		NONCE_OLD,	/* a replay */
	} nonce;
	bool notify_source_port;
};

/*
 * Replay protection keeps the last nonce for each xTR and secret (RFC 9301 section 5.6). This key
 * is hashed as bytes, so it must have no padding.
 */
struct nonce_key {
	struct xtr_identity identity;
	uint32_t secret_tag;
	uint32_t lacks_site_id; /* 1 for a nonce from a state file of format 1, which has none */
};

struct last_nonce {
	uint64_t nonce;
	uint8_t mac[12]; /* the start of the HMAC, which identifies a retransmission */
};

/* policy.c */

/* Returns the innermost site prefix that covers `prefix`, or NULL with the reason in `refusal`. */
const struct rule *policy_find_site(const struct config *config, const struct xeid *prefix,
				    enum counter *refusal);

/* Returns ACCEPTED if the site of `rule` may register the mapping, or else the reason why not. */
enum counter policy_check(const struct rule *rule, const struct record *mapping);

/* Returns ACCEPTED if one of the site's keys authenticates the message, and it is no replay. */
enum counter policy_authenticate(struct register_ctx *ctx, const struct site *site);

/*
 * Returns the site's key with this secret tag. Returns NULL if there is none, or if the site does
 * not allow the Key ID or the unsigned trailer that `authentication` has.
 */
const struct key *policy_key(const struct site *site, uint32_t tag,
			     const struct authentication *authentication);

/* replay.c */

/* Sets `ctx->nonce` for an authentic register, and remembers a new nonce. */
void replay_check(struct register_ctx *ctx);

/* Stores the last nonce for a key, without saving it. */
void replay_remember(struct server *server, const struct nonce_key *key,
		     const struct last_nonce *last);

/* register.c */

/* Checks one record and applies it. Sets `changed` if workers now answer differently. */
enum counter register_take_record(struct register_ctx *ctx, const struct record *record,
				  bool *changed);

/* registry.c */

static inline struct registration *
registry_get(const struct server *server, const struct xeid *prefix)
{
	return trie_get(replicas_first(&server->registrations), prefix);
}

/* Returns the registrant that the message's sender has for `prefix`, or NULL. */
struct registrant *registry_find(const struct register_ctx *ctx, const struct xeid *prefix);

/* Adds or replaces the sender's registrant. Sets `changed` if workers now answer differently. */
enum counter registry_store(const struct register_ctx *ctx, const struct record *mapping,
			    const struct site *site, bool *changed);

/* Returns a copy of `model` that owns its locators. The caller gives it a lifetime. */
struct registrant *registrant_create(const struct registrant *model);

/*
 * Replaces all registrants of `prefix` with a list, which may be empty, and notifies nobody. Frees
 * the list if a limit on registrations leaves no room for the prefix.
 */
void registry_replace(struct server *server, const struct xeid *prefix,
		      struct registrant *registrants, const struct site *site,
		      const struct context *context);

/* Removes the sender's registrant, if any. Returns true if workers now answer differently. */
bool registry_withdraw(const struct register_ctx *ctx, const struct xeid *prefix);

/* Removes and frees a registrant. Returns true if workers now answer differently. */
bool registry_remove(struct server *server, struct registrant *registrant,
		     const struct context *context);

/*
 * Puts a registrant that only the T bit still holds behind those that are more surely alive. Its
 * ETR may have died, and an ETR on a session would never repeat its register to take the lead
 * again.
 */
void registry_demote(struct server *server, struct registrant *registrant,
		     const struct context *context);

/* Removes a registrant whose lifetime has ended, and notifies sessions of any change. */
void registry_expire(struct server *server, struct registrant *registrant,
		     const struct context *context);

/* Makes the registration count toward this site. */
void registry_assign_site(struct server *server, struct registration *registration,
			  const struct site *site);

/* Returns when the registrant expires, or NEVER if it is in a session that has not closed. */
usec_t registry_deadline(const struct server *server, const struct registrant *registrant);

/* Takes the registrant out of any session, and makes it expire after `lifetime`. */
void registry_set_lifetime(struct server *server, struct registrant *registrant, usec_t lifetime,
			   usec_t now);

static inline usec_t
registry_timeout(const struct server *server)
{
	return server->config->server.registration_timeout_s * SECOND;
}

/* room.c */

/* Returns whether the limits allow one more prefix in the site. */
bool room_for_prefix(struct server *server, const struct site *site);

/*
 * Returns whether the prefix can take one more registrant, `new`. If that is possible only by
 * removing another, sets `displaced` to that one.
 */
bool room_for_registrant(struct registrant *registrants, const struct registrant *new,
			 struct registrant **displaced);

/* Records that a registration has left the site. */
void room_site_shrank(struct server *server, struct site_state *site);

/* Records that one of these registrants is about to be removed. */
void room_prefix_shrinks(struct server *server, const struct registrant *registrants);

/* Has the session asked for its rejected prefixes again, once there is room. */
void room_await(struct server *server, struct session *session, usec_t now);
void room_run_timers(struct server *server, const struct context *context);

/* reconfigure.c */

/* Checks one prefix against the new sites now, if a reload may not have reached it yet. */
void reload_check_prefix(struct server *server, const struct xeid *prefix,
			 const struct context *context);

/* Does a batch of the reload's work, if there is any. */
void reload_resume(struct server *server, const struct context *context);

/* choose_etr.c. Each returns false if there is no ETR that we can send to. */

bool choose_etr(const struct config *config, const struct registrant *registrants,
		struct ip_addr *etr);
bool choose_secure_etr(const struct config *config, const struct registrant *registrants,
		       struct secure_etr *etr);

/* merge.c */

/* Returns whether both can be served at once: both ask for merging, or their locators are equal. */
static inline bool
registrants_agree(const struct registrant *a, const struct registrant *b)
{
	return (a->merge && b->merge) || locators_equal(&a->mapping.locators, &b->mapping.locators);
}

/* Returns whether the registrant's host has moved to the `latest` registrant. */
static inline bool
registrant_has_lost_host(const struct registrant *registrant, const struct registrant *latest)
{
	return registrant != latest && xeid_is_host(&latest->mapping.eid.prefix) &&
	       !registrants_agree(registrant, latest) &&
	       !locators_overlap(&registrant->mapping.locators, &latest->mapping.locators);
}

/* Returns the registration for a list of registrants. The caller releases it with free(). */
struct registration *merge_registrants(const struct config *config, struct registrant *registrants);

/* Returns whether workers would give the same answers from either registration. */
bool registrations_equal(const struct registration *a, const struct registration *b);

/* notify.c */

/*
 * Sends the prefix's present mapping to each session that has asked for Mapping Notifications about
 * it, or about a prefix that covers it.
 */
void notify_change(struct server *server, const struct eid *eid, const struct context *context);

/* Returns the Mapping Notification with the prefix's present mapping. */
struct rt_message notification_for(const struct server *server, const struct eid *eid);

/* Tells the ETR of `old` that another ETR has registered its host. */
void notify_move(struct server *server, const struct registrant *old, const struct registrant *new,
		 const struct context *context);
void notify_take_ack(struct server *server, const struct datagram *datagram,
		     const struct context *context);
void notify_run_timers(struct server *server, const struct context *context);
bool notify_init(struct server *server);
void notify_release(struct server *server);

/* backlog.c */

/* The messages about one prefix that can wait for a session to read. */
enum backlog_message {
	BACKLOG_NOTIFICATION = 1 << 0, /* a Mapping Notification */
	BACKLOG_REFRESH = 1 << 1,      /* a Refresh for exactly the prefix */
	BACKLOG_NO_ROOM = 1 << 2,      /* a Reject, because another ETR has taken its place */
};

/* Sends the message now, or once the session's output has room. */
void backlog_send(struct server *server, struct session *session, enum backlog_message message,
		  const struct eid *eid, const struct context *context);

/* Returns whether backlog_send() would make a message wait. */
bool backlog_is_needed(const struct session *session);

/* Moves messages from the session's backlog to its output, while that has room. */
void backlog_drain(struct server *server, struct session *session, const struct context *context);
void backlog_release(struct server *server, struct session *session);

/* session.c */

/* Allows an address that has just registered over UDP to open a session. */
void session_admit(struct server *server, const struct ip_addr *address, usec_t now);

/* Queues a message that is not an answer. Ends the session instead if too much is unsent. */
void session_send(struct server *server, struct session *session, const struct rt_message *message,
		  const struct context *context);
void session_run_timers(struct server *server, const struct context *context);
void session_release_all(struct server *server);
enum reject_reason reject_reason_for(enum counter refusal);

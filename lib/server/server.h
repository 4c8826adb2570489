/*
 * The Map-Server (RFC 9301 sections 8.2 and 8.3, RFC 8111 section 7.2). It owns the registrations
 * and the sessions. Only the control core changes them; any thread may answer from a replica with
 * server_answer(). The server outlives configurations, so registrations and sessions survive a
 * reload.
 *
 * Each ETR that registers a prefix has a registrant, with a lifetime of its own. Workers see only
 * the registration, which is merged from all the registrants of the prefix. A registration is
 * replaced only when its answers change, so a periodic register does not disturb the workers.
 */
#pragma once

#include <sys/queue.h>

#include "base/log.h"
#include "base/lru.h"
#include "base/timers.h"
#include "config/config.h"
#include "crypto/auth.h"
#include "crypto/nonce.h"
#include "server/sites.h"
#include "state/journal.h"
#include "table/source_set.h"
#include "wire/response.h"

#define MAX_REGISTRANTS 16 /* for one prefix */

/* One ETR's part in a registration. Only the control core uses it. */
struct registrant {
	struct registrant *next; /* for the same prefix; the latest comes first */
	struct record mapping;	 /* its locators are sorted, and keep their L bits */
	struct ip_addr source;
	struct xtr_identity identity;
	struct authentication authentication;
	bool has_identity : 1, proxy : 1, merge : 1, wants_notify : 1, lisp_sec : 1;
	bool expires_by_ttl : 1;
	uint32_t secret_tag;
	usec_t registered_at, refreshed_at;

	/* A registrant lasts as long as its session. Without a session, it lasts until `expiry`. */
	struct session *session;
	LIST_ENTRY(registrant) in_session;
	struct timer expiry;
	struct timer doubt; /* with the T bit: runs until it has been silent for the timeout */

	uint8_t locator_bytes[];
};

/* The ETR that gets requests with LISP-SEC data, and the secret with which it registered. */
struct secure_etr {
	struct ip_addr address;
	uint32_t secret_tag;
	uint8_t key_id;
	bool another_cannot_sign; /* the E bit of RFC 9303 section 6.7 */
};

/* What workers answer from for one prefix. */
struct registration {
	struct record mapping; /* as a proxy reply gives it */
	struct ip_addr etr;    /* where requests are forwarded */
	bool proxy, has_etr;
	bool has_secure_etr; /* a struct secure_etr then follows the locators */

	/* Only the control core uses these two. */
	struct site_state *site;
	struct registrant *registrants;

	uint8_t locator_bytes[];
};

/* Gives the ETR for requests with LISP-SEC data, or returns false if there is none. */
static inline bool
registration_secure_etr(const struct registration *registration, struct secure_etr *etr)
{
	if (registration->has_secure_etr)
		memcpy(etr, registration->locator_bytes + registration->mapping.locators.size,
		       sizeof(*etr));
	return registration->has_secure_etr;
}

/* The work that a reload has left to do. It is done in batches, by server_run_timers(). */
struct server_reload {
	const struct config *old; /* NULL once the reload is complete */
	bool at_sessions;	  /* whether the registrations have all been checked */
	struct table_cursor cursor;
	usec_t began_at, resume_at;
};

struct server {
	struct replicas registrations;
	struct source_set *etrs; /* the sources of authentic registers */

	_Alignas(RTE_CACHE_LINE_SIZE) const struct config *config;
	struct rcu_defer *rcu_defer;
	struct journal *journal; /* or NULL */
	struct authenticator *auth;
	const struct site_states *sites;
	struct server_reload reload;
	struct timers expiries, doubts;
	struct refusal last_refusal;
	struct log_limit log_limit;
	struct lru last_nonces; /* struct nonce_key -> struct last_nonce */

	/* Unsolicited Map-Notifies that await their Ack. */
	struct rte_hash *pending_notifies;
	struct timers notify_timers;
	struct nonces nonces;
	uint64_t change_serial; /* numbers the changes, so each is notified once */

	struct lru admitted;   /* address that may open a session -> when it registered */
	struct trie *sessions; /* the open sessions, by remote address */
	uint64_t session_serial;
	struct timers session_timers;
	TAILQ_HEAD(, session) sessions_to_serve;
	size_t backlog_count; /* the prefixes in the backlogs of all sessions */

	/* Sessions that had a prefix refused for lack of room. */
	struct timers room_timers;
	uint64_t vacancies; /* how often there has been room again where there was none */
	bool was_full;	    /* the server's limit has refused a prefix since the last vacancy */
};

/* Returns NULL if auth_create() fails, or if DPDK's heap has no room. */
struct server *server_create(const struct replica_layout *layout);
void server_free(struct server *server);

/*
 * Switches to a configuration, and begins to withdraw the registrations that it does not allow and
 * to ask sessions for those that must be checked again. The previous configuration and its site
 * states must stay valid while server_is_reloading() is true.
 */
void server_configure(struct server *server, const struct config *config,
		      const struct site_states *sites, const struct context *context);

static inline bool
server_is_reloading(const struct server *server)
{
	return server->reload.old != NULL;
}

/* Handles a Map-Register or a Map-Notify-Ack. */
void server_handle(struct server *server, const struct datagram *datagram,
		   const struct context *context);

/* Handles a batch of the timers that are due, and returns when to call again. */
usec_t server_run_timers(struct server *server, const struct context *context);
usec_t server_next_timer(const struct server *server);

const char *refusal_text(const struct refusal *refusal);

/* The ETRs to which a request with LISP-SEC data is to be forwarded, one for each record. */
struct lispsec_forwards {
	bool none_can_sign; /* for some record, no ETR does LISP-SEC */
	unsigned int count;
	struct lispsec_forward {
		struct eid eid; /* the registered prefix */
		struct ip_addr etr;
		const struct key *key;
		uint8_t key_id;
		bool another_cannot_sign;
	} forwards[MESSAGE_MAX_RECORDS];
};

/* Returns whether one message can serve both: they go to the same ETR with the same secret. */
static inline bool
lispsec_forwards_alike(const struct lispsec_forward *a, const struct lispsec_forward *b)
{
	return ip_equal(&a->etr, &b->etr) && a->key->tag == b->key->tag;
}

/*
 * Returns an MS-ACK or an MS-NOT-REGISTERED. Either is incomplete unless the configuration lists
 * every peer (RFC 8111 section 6.3).
 */
static inline struct record
server_referral(const struct config *config, enum referral_action action, const struct xeid *prefix)
{
	const struct peer_group *peers = server_config_peer_group(&config->server, prefix);

	return (struct record){
		.eid.prefix = *prefix,
		.ttl = action == MS_ACK ? TTL_REFERRAL : TTL_NOT_REGISTERED,
		.action = action,
		.locators = peers->referral_set,
		.authoritative = true,
		.incomplete = !peers->complete,
	};
}

/* What is known of a requested EID that lies in a site. */
struct site_query {
	const struct request *request;
	const struct eid *eid;
	const struct trie *registrations; /* the caller's replica */
	struct match registered;	  /* the EID's match in that replica */
	unsigned int site_span;		  /* the EID's span among sites and delegations */
	unsigned int authority_bits;	  /* no MS-ACK may be wider than this */
	struct lispsec_forwards *plan;	  /* NULL unless LISP-SEC protects the answer */
};

/*
 * Returns the mapping if that one record is the whole proxy reply for `eid`, whose first address
 * has this match. Returns NULL if the reply is not by proxy, or if other registrations have to be
 * considered.
 */
static inline const struct record *
server_sole_mapping(const struct match *registered, const struct xeid *eid)
{
	const struct registration *registration = registered->value;

	return registration != NULL && registration->proxy &&
			       registered->span <= registration->mapping.eid.prefix.bits &&
			       registered->span <= eid->bits
		       ? &registration->mapping
		       : NULL;
}

/*
 * Adds the answer for an EID in a site to `response`. Returns false if the request had to be
 * forwarded, and there is no ETR to send it to. Any thread may call it.
 */
bool server_answer(const struct config *config, const struct site_query *query,
		   struct response *response);

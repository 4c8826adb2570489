/*
 * The Map-Server (ms-16 sections 4.2 and 4.3, ddt-09 section 7.2). It owns the registrations. The
 * control core is their only writer; workers answer from their replicas with server_answer(). The
 * server outlives configurations, so registrations and sessions survive a reload.
 *
 * Each ETR's claim on a prefix is a registrant, with a lifetime of its own. What workers see is the
 * registration made from all of a prefix's registrants, and it is replaced only if that changes.
 */
#pragma once

#include <sys/queue.h>

#include "base/log.h"
#include "base/lru.h"
#include "base/timers.h"
#include "config/config.h"
#include "crypto/auth.h"
#include "crypto/nonce.h"
#include "table/source_set.h"
#include "wire/response.h"

#define MAX_REGISTRANTS 16 /* for one prefix */

/* The control core's own. */
struct registrant {
	struct registrant *next; /* for the same prefix; the latest comes first */
	struct record mapping;	 /* with its locators as a proxy reply gives them */
	struct ip_addr source;
	struct xtr_identity identity;
	struct authentication authentication;
	bool has_identity : 1, proxy : 1, merge : 1, wants_notify : 1, lisp_sec : 1;
	uint32_t secret_tag;
	usec_t registered_at, refreshed_at;

	/* It lasts as long as its session does, or else until its timer. */
	struct session *session;
	LIST_ENTRY(registrant) in_session;
	struct timer expiry;

	uint8_t locator_bytes[];
};

/* The ETR that gets requests with LISP-SEC data, and the key that it registered with. */
struct secure_etr {
	struct ip_addr address;
	uint32_t secret_tag;
	uint8_t key_id;
	bool another_cannot_sign;
};

struct registration {
	struct record mapping; /* as a proxy reply gives it */
	struct ip_addr etr;    /* where requests are forwarded */
	bool proxy, has_etr;
	bool has_secure_etr; /* few have, so it follows the locators */

	/* The control core's own. */
	uint32_t site; /* its index */
	struct registrant *registrants;

	uint8_t locator_bytes[];
};

/* False if no registrant does LISP-SEC. */
static inline bool
registration_secure_etr(const struct registration *registration, struct secure_etr *etr)
{
	if (registration->has_secure_etr)
		memcpy(etr, registration->locator_bytes + registration->mapping.locators.size,
		       sizeof(*etr));
	return registration->has_secure_etr;
}

struct refusal {
	enum counter reason; /* ACCEPTED if there has been none */
	usec_t time;
	struct ip_addr source;
	struct xeid prefix;
};

struct site_state {
	uint32_t registrations;
	struct refusal last_refusal;
};

struct server {
	struct replicas registrations;
	struct source_set *etrs; /* the sources of authentic registers */

	_Alignas(RTE_CACHE_LINE_SIZE) const struct config *config;
	struct rcu_defer *rcu_defer;
	struct journal *journal; /* or NULL */
	struct authenticator *auth;
	struct site_state *sites; /* by index */
	struct timers expiries;
	struct refusal last_refusal;
	struct log_limit log_limit;
	struct lru last_nonces; /* for sites with replay protection */

	/* Unsolicited Map-Notifies that await their Ack. */
	struct rte_hash *pending_notifies;
	struct timers notify_timers;
	struct nonces nonces;
	uint64_t change_serial; /* so that a session hears of each change once */

	struct lru admitted;   /* addresses that may open a session, and since when */
	struct trie *sessions; /* the open ones, by address */
	uint64_t session_serial;
	struct timers session_timers;
	TAILQ_HEAD(, session) sessions_to_serve;
};

/* Returns NULL if OpenSSL has no HMAC, or DPDK's heap no room. */
struct server *server_create(const struct replica_layout *layout);
void server_free(struct server *server);

/*
 * Switches to a configuration. It withdraws the registrations that are no longer allowed, and asks
 * sessions for those that it now has to check again.
 */
void server_configure(struct server *server, const struct config *config,
		      const struct context *context);

/* A Map-Register or a Map-Notify-Ack. */
void server_handle(struct server *server, const struct datagram *datagram,
		   const struct context *context);

/* Deals with some of what is due, and returns when to call again. */
usec_t server_run_timers(struct server *server, const struct context *context);
usec_t server_next_timer(const struct server *server);

const char *refusal_text(enum counter reason);

/* What a request with LISP-SEC data calls for, beyond its response. */
struct lispsec_forwards {
	bool none_can_sign; /* some reply says so */
	unsigned int count;
	struct lispsec_forward {
		struct eid eid; /* the registered prefix */
		struct ip_addr etr;
		const struct key *key;
		uint8_t key_id;
		bool another_cannot_sign;
	} forwards[MESSAGE_MAX_RECORDS];
};

static inline bool
lispsec_forwards_alike(const struct lispsec_forward *a, const struct lispsec_forward *b)
{
	return ip_equal(&a->etr, &b->etr) && a->key->tag == b->key->tag;
}

/* An MS-ACK or an MS-NOT-REGISTERED. */
static inline struct record
server_referral(const struct config *config, enum referral_action action, const struct xeid *prefix)
{
	return (struct record){
		.eid.prefix = *prefix,
		.ttl = action == MS_ACK ? TTL_REFERRAL : TTL_NOT_REGISTERED,
		.action = action,
		.locators = config->server.referral_set,
		.authoritative = true,
		.incomplete = !config->server.peers_complete,
	};
}

/* What is known of a requested EID that lies in a site. */
struct site_query {
	const struct request *request;
	const struct eid *eid;
	const struct trie *registrations; /* the caller's replica */
	struct match registered;	  /* the EID's match in it */
	unsigned int site_span;		  /* its span among sites and delegations */
	unsigned int authority_bits;
	struct lispsec_forwards *plan; /* NULL unless the answer is to be protected */
};

/* The mapping, if a proxy reply of just that one record answers an EID with this match. */
static inline const struct record *
server_sole_mapping(const struct match *registered)
{
	const struct registration *registration = registered->value;

	return registration != NULL && registration->proxy &&
			       registered->span <= registration->mapping.eid.prefix.bits
		       ? &registration->mapping
		       : NULL;
}

/* For any core. */
void server_answer(const struct config *config, const struct site_query *query,
		   struct response *response, const struct context *context);

/*
 * The Map-Server (ms-16 sections 4.2 and 4.3, ddt-09 section 7.2). It owns the registrations. The
 * control core is their only writer; workers answer from their replicas with server_answer(). The
 * server outlives configurations, so registrations survive a reload.
 */
#pragma once

#include "base/log.h"
#include "base/timers.h"
#include "config/config.h"
#include "crypto/auth.h"
#include "wire/response.h"

/* A registration is replaced, never changed, unless it is only refreshed. */
struct registration {
	struct record mapping; /* as a proxy reply gives it */
	struct ip_addr etr;    /* where requests are forwarded */
	bool proxy;
	bool has_etr;

	/* The control core's own. */
	struct ip_addr source;
	usec_t registered_at, refreshed_at;
	struct timer expiry;

	uint8_t locator_bytes[];
};

struct server {
	struct replicas registrations;

	_Alignas(64) const struct config *config;
	struct reclaimer *reclaimer;
	struct authenticator *auth;
	struct timers timers;
	struct log_limit log_limit;
};

/* Returns NULL if OpenSSL has no HMAC. */
struct server *server_create(const struct placement *placement);
void server_free(struct server *server);

/* Switches to a configuration, and withdraws the registrations that it does not allow. */
void server_configure(struct server *server, const struct config *config);

void server_handle_register(struct server *server, const struct datagram *datagram,
			    const struct context *context);

/* Expires some of the registrations that are due, and returns when to call again. */
usec_t server_run_timers(struct server *server, const struct context *context);

/* Stores a mapping, or just restarts its timer if nothing about it has changed. */
enum counter server_store(struct server *server, const struct record *mapping, bool proxy,
			  const struct ip_addr *source, const struct context *context);

/* Removes a registration, if `source` made it. */
void server_withdraw(struct server *server, const struct xeid *prefix, const struct ip_addr *source,
		     const struct context *context);

/* The site prefix that allows a registration of `prefix`. Otherwise NULL, and the reason. */
const struct rule *server_site_rule(const struct config *config, const struct xeid *prefix,
				    enum counter *refusal);

/* What is known of a requested EID that lies in a site. */
struct site_query {
	const struct request *request;
	const struct eid *eid;
	const struct trie *registrations; /* the caller's replica */
	struct match registered;	  /* the EID's match in it */
	unsigned int site_span;		  /* its span among sites and delegations */
	unsigned int authority_bits;
};

/* For any core. */
void server_answer(const struct config *config, const struct site_query *query,
		   struct response *response, const struct context *context);

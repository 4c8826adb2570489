/*
 * Takes each message to the role that it is for. A worker answers a burst from the tables alone,
 * and names a lane for the rest. The control core or the signer then goes through the same
 * code with the right to change things. There is no I/O here, so tests drive it directly.
 */
#pragma once

#include "resolver/cache/reader.h"
#include "service/service.h"

/* Each has its own ring, so that a flood of one kind leaves the others alone. */
enum punt_class {
	PUNT_ANSWERS,	 /* what walks are waiting for */
	PUNT_KNOWN_ETRS, /* registers from addresses that have authenticated before */
	PUNT_REGISTERS,
	PUNT_REQUESTS,
	PUNT_UNSOLICITED, /* referrals that nobody is known to have asked for */
	/* The rest lead to the signer. */
	PUNT_LISPSEC,		/* DDT requests with LISP-SEC data */
	PUNT_UNSIGNED,		/* those for a referral that is not signed yet */
	PUNT_UNSIGNED_NEGATIVE, /* the same, for a hole or an unregistered prefix */
	PUNT_CLASS_COUNT,
	PUNT_FIRST_SIGNER = PUNT_LISPSEC,
	PUNT_NONE = PUNT_CLASS_COUNT,
};

enum role {
	ROLE_NODE,
	ROLE_SITE,
	ROLE_RESOLVER,
	ROLE_NEGATIVE, /* a Map-Server's reply for what is in none of its sites */
	ROLE_NONE,
};

static inline enum role
role_for(const struct config *config, bool ddt, const struct match *local)
{
	const struct node_entry *entry = local->value;

	if (ddt)
		return node_verdict(local) == NODE_SITE ? ROLE_SITE : ROLE_NODE;
	if (entry != NULL && entry->in_site)
		return ROLE_SITE;
	if (config->resolver.enabled)
		return ROLE_RESOLVER;
	return config->server.enabled ? ROLE_NEGATIVE : ROLE_NONE;
}

/* One thread's own. */
struct responder {
	const struct service *service;
	unsigned int replica;
	struct context context;
	struct response response;
	struct sampler sampler;
	struct missing_records wanted;
	struct lispsec_forwards plan;
	struct rrl_hook rrl_hook; /* the outbox's way to the limiter */
	struct rrl rrl;
};

/*
 * Applies any rate limit to `size` bytes for `ip`. False, and counted, if they must not go. Our own
 * addresses are exempt, since the resolver asks our other roles as it does anyone.
 */
static inline bool
responder_admits(struct responder *responder, const struct ip_addr *ip, size_t size)
{
	const struct service *service = responder->service;
	const struct config *config = service->config;

	return !config->rate_limit.enabled || rloc_set_has(&config->listen, ip) ||
	       rrl_admits(&responder->rrl, &service->rrl_secret, &config->rate_limit, ip, size,
			  &responder->context);
}

/* An EID's matches in the configured table, and in the changing one that the first leads to. */
struct lookup {
	struct match local, dynamic;
};

/* The caller sets the datagram; the rest is the responder's. */
struct job {
	struct datagram datagram;
	enum message_type type; /* MESSAGE_NONE once it has been dropped */
	struct request request;
	struct lookup lookup;
};

/* On a worker: parses up to LOOKUP_BURST messages, and looks them up together. */
void responder_prepare(struct responder *responder, struct job *jobs, unsigned int count);

/* On a worker: deals with a prepared message, or says which lane it is to take. */
enum punt_class responder_answer(struct responder *responder, const struct job *job);

/* On the control core: deals with a message that has come by a lane. */
void responder_control(struct responder *responder, const struct datagram *datagram);

/* The same on the signer thread. False, with nothing sent, if `wanted` has to be signed first. */
bool responder_signed(struct responder *responder, const struct datagram *datagram);

/*
 * The responder takes each message to the role that it is for. A worker answers what it can from
 * the tables alone, and names a punt class for the rest. The control core or the signer then runs
 * the same code on the punted message, with the right to change state. Each of these threads has
 * its own responder. There is no I/O here, so tests drive it directly.
 *
 * dispatch.c has the entry points and the table of message types. lookup.c finds a request's EIDs
 * in the tables, and answer.c builds and sends the response.
 */
#pragma once

#include "resolver/cache/reader.h"
#include "service/service.h"

/* Each class has its own ring, so that a flood of one kind does not delay the others. */
enum punt_class {
	/* These go to the control core. */
	PUNT_ANSWERS,	  /* referrals and replies that walks are waiting for */
	PUNT_KNOWN_ETRS,  /* registers from addresses that have authenticated before */
	PUNT_REGISTERS,	  /* other registers */
	PUNT_SAMPLES,	  /* cache hits that the control core is to forward */
	PUNT_REQUESTS,	  /* cache misses, and ITRs' requests with LISP-SEC data */
	PUNT_BLOCKED,	  /* cache misses in a blocked zone */
	PUNT_REFRESHES,	  /* not messages, but the struct eid of a cached answer to refresh */
	PUNT_UNSOLICITED, /* referrals that the resolver is not known to have asked for */
	/* These go to the signer. */
	PUNT_LISPSEC,		/* DDT requests with LISP-SEC data */
	PUNT_UNSIGNED,		/* DDT requests that lack only their signed referral */
	PUNT_UNSIGNED_NEGATIVE, /* the same, for a hole or an unregistered prefix */
	PUNT_CLASS_COUNT,
	PUNT_FIRST_SIGNER = PUNT_LISPSEC,
	PUNT_NONE = PUNT_CLASS_COUNT,
};

/* Who answers one record of a request. */
enum role {
	ROLE_NODE,
	ROLE_SITE, /* the Map-Server, for an EID in one of its sites */
	ROLE_RESOLVER,
	ROLE_NEGATIVE, /* the Map-Server, for an EID in none of its sites */
	ROLE_NONE,
};

/*
 * Chooses the role for an EID. `local` is the EID's match in the configured table, and `ddt` is the
 * request's D bit, which asks for a referral (RFC 8111 section 5).
 */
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

struct responder {
	const struct service *service;
	unsigned int replica;
	struct context context;
	struct response response;
	struct sampler sampler;
	struct missing_records wanted; /* what the last request needs signed */
	struct eid to_refresh;	       /* what the last request has punted in PUNT_REFRESHES */
	struct lispsec_forwards lispsec_forwards;
	struct rrl_hook rrl_hook; /* lets the outbox call responder_admits() */
	struct rrl rrl;
};

static inline void
responder_count_request(const struct responder *responder, bool ddt)
{
	context_count(&responder->context, ddt ? COUNT_DDT_REQUESTS : COUNT_ITR_REQUESTS);
}

/*
 * Charges `size` bytes for `ip` to the response rate limit, if there is one. Returns false, and
 * counts the drop, if they must not be sent. The daemon's own addresses are exempt, because its
 * resolver queries its other roles like any other node.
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

/* Returns the punt class of a request for which the resolver must start a walk. */
static inline enum punt_class
responder_miss_class(const struct responder *responder, const struct xeid *eid)
{
	return blocked_zones_have(&responder->service->resolver->blocked_zones, responder->replica,
				  eid)
		       ? PUNT_BLOCKED
		       : PUNT_REQUESTS;
}

/* An EID's longest matches. */
struct lookup {
	struct match local;   /* in the configured table of authority, delegations and sites */
	struct match dynamic; /* among the registrations or the cached answers, by the role */
};

/* One received message. The caller sets the datagram, and responder_prepare() the rest. */
struct job {
	struct datagram datagram;
	enum message_type type; /* MESSAGE_NONE if the message has been dropped */
	struct request request;
	struct lookup lookup;
};

/* Parses up to LOOKUP_BURST messages on a worker, and looks up their EIDs together. */
void responder_prepare(struct responder *responder, struct job *jobs, unsigned int count);

/*
 * Handles a prepared message on a worker. Returns PUNT_NONE if that is all, and otherwise the class
 * in which to punt the job's datagram, which it may have replaced.
 */
enum punt_class responder_answer(struct responder *responder, struct job *job);

/* Handles what was punted in one of the control core's classes. */
void responder_control(struct responder *responder, enum punt_class punt_class,
		       const struct datagram *datagram);

/*
 * Handles a request of PUNT_LISPSEC on the signer. Returns PUNT_NONE, or the class in which the
 * request must wait for its signed referral.
 */
enum punt_class responder_unwrap(struct responder *responder, const struct datagram *datagram);

/*
 * Sends the referral for a request that has had the rest of its response. Returns false, having
 * sent nothing, if the records in `responder->wanted` must be signed first.
 */
bool responder_refer(struct responder *responder, const struct datagram *datagram);

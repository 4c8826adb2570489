/*
 * Requests to load a server with, and the checking of its answers. ddtperf and the in-process
 * benchmark share it. It is no part of the daemon.
 */
#pragma once

#include <rte_ether.h>

#include "base/clock.h"
#include "config/config.h"

#define MAX_LOAD_REQUEST 1472 /* its message */

/* Who is at each end of the link. */
struct ends {
	struct rte_ether_addr own_mac, server_mac;
	struct ip_addr own, server;
	bool many_ports; /* to ask from, for RSS to spread; or else just 4342 */
};

/* A request ready to send. Its nonce is its position in the workload. */
struct load_request {
	uint32_t answer_hash; /* of the UDP payload, or if `loose` of what its record says */
	uint32_t sent_at;     /* the generator's */
	uint16_t size;
	bool outstanding;
	uint8_t frame[];
};

enum workload_kind {
	/* For EIDs drawn at random from the delegations. */
	WORKLOAD_REFERRALS,
	WORKLOAD_REFLECTIONS, /* the same requests, which come back with only their MACs swapped */
	WORKLOAD_ECHOES,      /* the same, which come back from the server's address */
	WORKLOAD_MAPPINGS,    /* an ITR's, to a server that has each delegation as a mapping */
	WORKLOAD_FORWARDS,    /* an ITR's, to a resolver that has an MS-ACK for each delegation */
	/* For EIDs in the holes, each of which has its turn before any has a second. */
	WORKLOAD_HOLES,
	WORKLOAD_NEGATIVES, /* an ITR's, to a resolver */
	/* For the first hosts of a site. */
	WORKLOAD_REGISTERS,
	WORKLOAD_REPLIES,
};

/* Prepared ahead, and read in order, so that the generator has little to do but send and check. */
struct workload {
	enum workload_kind kind;
	struct ends ends;
	size_t count;
	size_t padded_size; /* of a frame that is to come back, or 0 */
	bool loose;	    /* whether an answer's TTL, flags and priorities may be any */
	bool distinct;	    /* whether `count` is to be cut to the number of holes */

	size_t stride;
	uint8_t *requests;
	struct arena arena;
	const struct config *config;
	struct verifier *verifier; /* if the answers are signed */

	/* For registers and replies. */
	const struct rule *site;
	struct authenticator *auth;
};

enum verdict {
	VERDICT_RIGHT,
	VERDICT_WRONG,
	VERDICT_UNRELATED, /* not LISP: the server's kernel has things to say too */
};

/* workload.c */

/* `config` must outlive the workload. Release it whether or not this succeeds. */
int workload_build(struct workload *workload, const struct config *config, struct error *error);
void workload_release(struct workload *workload);

static inline struct load_request *
workload_request(const struct workload *workload, size_t position)
{
	return (struct load_request *)(workload->requests + position * workload->stride);
}

/* Where a probe's message starts in its frame. */
size_t workload_headers_size(const struct workload *workload);

struct endpoint workload_source(const struct workload *workload, uint64_t nonce);

/* Makes room for the probes, given their longest message. */
void workload_allocate(struct workload *workload, size_t message_size);

/* Puts the message in the probe for this nonce. */
struct load_request *workload_store(struct workload *workload, uint64_t nonce,
				    const struct writer *message);

/* For a right answer, these also give the probe that it answers. */
enum verdict workload_check(struct workload *workload, const struct datagram *datagram,
			    const struct load_request **answered);
enum verdict workload_check_frame(struct workload *workload, const uint8_t *frame, size_t size,
				  const struct load_request **answered);

/* prefixes.c: requests for EIDs in the delegations, or in the holes between them */

int prefixes_build(struct workload *workload, struct error *error);
bool prefixes_check(const struct workload *workload, const struct datagram *datagram,
		    uint64_t nonce);

/* Every hole in the address prefixes that are authoritative, in order. Release it with free(). */
struct xeid *holes_list(const struct config *config, size_t *count);

/* hosts.c: registers of the hosts at the start of a site, or ITR requests for those hosts */

int hosts_build(struct workload *workload, struct error *error);
bool hosts_check(const struct workload *workload, const struct datagram *datagram, uint64_t nonce);

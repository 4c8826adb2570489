/*
 * A workload is a set of requests with which to load a server, and the means to check each answer.
 * All its frames are built in advance and lie in memory in the order of sending, so that a load
 * generator spends little time on each.
 *
 * ddtperf and tests/bench use this module; the daemon does not. It has no locks, so two threads may
 * share a workload only while they use different requests.
 */
#pragma once

#include <rte_ether.h>

#include "base/clock.h"
#include "config/config.h"

#define MAX_LOAD_REQUEST 1472 /* the most bytes in a request's LISP message */

/* The addresses of the load generator, which is the client, and of the server. */
struct load_addresses {
	struct rte_ether_addr client_mac, server_mac;
	struct ip_addr client, server;
	bool many_ports; /* vary the UDP source port, so that RSS spreads the load; else 4342 */
};

/* A request that is ready to send. Its nonce is its position in the workload. */
struct load_request {
	uint32_t answer_hash; /* of the expected message; if `loose`, only of its essentials */
	uint32_t sent_at;     /* on the load generator's clock */
	uint16_t size;	      /* of the frame */
	bool outstanding;     /* set by the sender, and cleared by a right answer */
	uint8_t frame[];
};

/* The code compares kinds by their order, so keep each in its group. */
enum workload_kind {
	/* DDT requests for random EIDs in the delegations. */
	WORKLOAD_REFERRALS,   /* to a node */
	WORKLOAD_REFLECTIONS, /* to a port that returns each frame with its MACs swapped */
	WORKLOAD_ECHOES,      /* to a UDP echo server */
	/* ITR requests for the same EIDs. */
	WORKLOAD_MAPPINGS, /* to a Map-Server at which each delegated prefix is registered */
	WORKLOAD_FORWARDS, /* to a resolver that has cached an MS-ACK for each delegation */
	/* Requests for random EIDs in the holes. Every hole is used before any is repeated. */
	WORKLOAD_HOLES,	    /* DDT requests, to a node */
	WORKLOAD_NEGATIVES, /* ITR requests, to a resolver */
	/* Messages about the first hosts of a site, to a Map-Server. */
	WORKLOAD_REGISTERS,
	WORKLOAD_REPLIES, /* ITR requests for the registered hosts */
};

struct workload {
	/* The caller sets these before workload_build(). */
	enum workload_kind kind;
	struct load_addresses addresses;
	size_t count;
	size_t padded_size; /* the size to which reflections and echoes are padded, or 0 */
	bool loose;	    /* accept any TTL, flags and priorities in an answer */
	bool distinct;	    /* lower `count` if a hole would otherwise be repeated */

	size_t stride; /* bytes from one request to the next */
	uint8_t *requests;
	struct arena arena;
	const struct config *config;
	struct verifier *verifier; /* NULL unless the answers are signed */

	/* Only WORKLOAD_REGISTERS and WORKLOAD_REPLIES use these. */
	const struct rule *site;
	struct authenticator *auth;
};

enum answer_check {
	ANSWER_RIGHT,
	ANSWER_WRONG,
	ANSWER_UNRELATED, /* not LISP, such as ARP from the server's kernel */
};

/* workload.c */

/*
 * Builds the requests from the server's configuration, which must outlive the workload. Call
 * workload_release() even if this fails.
 */
int workload_build(struct workload *workload, const struct config *config, struct error *error);
void workload_release(struct workload *workload);

static inline struct load_request *
workload_request(const struct workload *workload, size_t position)
{
	return (struct load_request *)(workload->requests + position * workload->stride);
}

/* Returns the offset of the LISP message in a request's frame. */
size_t workload_headers_size(const struct workload *workload);

/* Returns the address and UDP port from which the request with this nonce is sent. */
struct endpoint workload_source(const struct workload *workload, uint64_t nonce);

/* Allocates `count` requests, each with room for a message of `message_size` bytes. */
void workload_allocate(struct workload *workload, size_t message_size);

/* Puts headers before the message, and stores the frame as the request with this nonce. */
struct load_request *workload_store(struct workload *workload, uint64_t nonce,
				    const struct writer *message);

/* These check an answer. If it is right, they set `answered` to its request. */
enum answer_check workload_check(struct workload *workload, const struct datagram *datagram,
				 const struct load_request **answered);
enum answer_check workload_check_frame(struct workload *workload, const uint8_t *frame, size_t size,
				       const struct load_request **answered);

/* prefixes.c: requests for EIDs in the delegations, or in the holes between them */

int prefixes_build(struct workload *workload, struct error *error);
bool prefixes_check(const struct workload *workload, const struct datagram *datagram,
		    uint64_t nonce);

/* holes.c */

/* Returns every hole in the authority's address prefixes, in order. The caller frees the array. */
struct xeid *holes_list(const struct config *config, size_t *count);

/* hosts.c: registers of the hosts at the start of a site, or ITR requests for those hosts */

int hosts_build(struct workload *workload, struct error *error);
bool hosts_check(const struct workload *workload, const struct datagram *datagram, uint64_t nonce);

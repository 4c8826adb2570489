/*
 * The fast path's answers. It handles the requests that one message settles: a referral or a hole
 * from a node, a proxy reply, or a hit in the resolver's cache. Only port workers call it.
 *
 * This code decides which requests are simple enough, and writes their answers itself. For what an
 * answer says, and whether it may be sent, it calls the functions that the general path calls. A
 * request that it declines is left unchanged for the general path. docs/internals/fast-path.md
 * lists the shared rules, and the tests that hold the two paths to the same bytes.
 */
#pragma once

#include "dataplane/fastpath/template.h"
#include "service/responder.h"

enum fastpath_outcome {
	FASTPATH_DECLINED,  /* `message` is unchanged and uncounted, for the general path */
	FASTPATH_ANSWERED,  /* `message` is now the answer, to go back to the sender */
	FASTPATH_FORWARDED, /* `message` is now the request to send to `server` */
	FASTPATH_MISSED,    /* `message` is unchanged, and must be punted to the resolver */
	FASTPATH_LIMITED,   /* the response rate limit forbids sending anything */
};

/* A DDT request, or a request whose sender is its own ITR-RLOC. */
struct fastpath_job {
	struct fast_request request;
	struct ip_addr sender;
	uint8_t *message; /* the ECM, directly after its UDP header */
	uint16_t size;	  /* of the message */
	uint16_t room;	  /* the largest answer that fits both the mbuf and the MTU */

	/* fastpath_answer() sets these fields, and the size of an answer. */
	uint8_t outcome;
	uint64_t sum; /* checksum_bytes() of the answer, or 0 if it is not known */
	const struct ip_addr *server;
};

static inline uint16_t
fastpath_sender_port(const struct fastpath_job *job)
{
	return load_u16(job->message - UDP_HEADER_SIZE + UDP_SOURCE_PORT);
}

/* Looks up at most LOOKUP_BURST requests together, and writes each answer over its request. */
void fastpath_answer(struct responder *responder, struct fastpath_job *jobs, unsigned int count);

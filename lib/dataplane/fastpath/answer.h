/*
 * The roles' short way, for usual requests that one message settles: a referral or a hole from a
 * node, a proxy reply, or a hit in the resolver's cache. It decides nothing of its own. What it
 * declines it leaves untouched for the responder, and tests hold the two to the same answers.
 */
#pragma once

#include "dataplane/fastpath/template.h"
#include "service/responder.h"

enum fastpath_outcome {
	FASTPATH_DECLINED,
	FASTPATH_ANSWERED,  /* `message` is now the answer, for the sender */
	FASTPATH_FORWARDED, /* it is now the request as `server` is to get it */
	FASTPATH_MISSED,    /* it is unchanged, and needs the resolver on the control core */
	FASTPATH_LIMITED,   /* there is nothing to send, because of the rate limit */
};

/* A DDT request, or one from the ITR that it names. */
struct fastpath_job {
	struct fast_request request;
	struct ip_addr sender;
	uint8_t *message; /* with its UDP header before it */
	uint16_t size, room;

	uint8_t outcome;
	uint64_t sum; /* the checksum_bytes() of an answer, if it is known; or else 0 */
	const struct ip_addr *server;
};

static inline uint16_t
fastpath_sender_port(const struct fastpath_job *job)
{
	return load_u16(job->message - UDP_HEADER_SIZE);
}

/* Looks up to LOOKUP_BURST requests up together, and writes each answer over its request. */
void fastpath_answer(struct responder *responder, struct fastpath_job *jobs, unsigned int count);

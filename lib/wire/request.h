/* Map-Requests and the ECMs that carry them (RFC 9301 sections 5.2 and 5.8, ddt-09 section 5). */
#pragma once

#include "wire/address.h"
#include "wire/udp.h"

#define ECM_HEADER_SIZE 4
#define ECM_SECURED 0x08000000U
#define ECM_DDT 0x04000000U

struct request {
	struct eid eid; /* of the first record */
	uint64_t nonce;
	/* The inner IP packet, or NULL with no ECM; and where the Map-Request's parts start. */
	const uint8_t *inner, *message, *itr_rlocs, *records, *records_end, *end;
	const uint8_t *security; /* the LISP-SEC data, or NULL; forwarding leaves it out */
	uint16_t reply_port;
	uint8_t itr_rloc_count, record_count;
	uint8_t hops;	  /* the inner hop limit with which it is to be passed on */
	bool out_of_hops; /* it must not be */
	bool wants_reply;
	bool ddt; /* the D bit: the sender wants a Map-Referral */
};

/* Where a request's Map-Reply goes, and which of our addresses it leaves from. */
struct reply_path {
	struct endpoint to;
	struct ip_addr source;
};

static inline bool
message_is_request(enum message_type type)
{
	return type == ENCAPSULATED || type == MAP_REQUEST;
}

/* Parses a Map-Request, in an ECM or by itself. */
enum counter request_parse(const struct datagram *datagram, struct request *request);

/* Fills `eids` with the EID of each record. */
void request_eids(const struct request *request, struct eid *eids);

/*
 * Picks the ITR-RLOC to answer: the first that one of `own` can reach, from the address `asked` if
 * possible. False if there is none, or the request asks for no reply.
 */
bool request_reply_path(const struct request *request, const struct rloc_set *own,
			const struct ip_addr *asked, struct reply_path *path);

/* Fills `rlocs` with every ITR-RLOC that anyone might answer. */
void request_itr_rlocs(const struct request *request, struct rloc_set *rlocs);

static inline void
ecm_write_header(struct writer *writer, bool ddt)
{
	write_u32(writer, (uint32_t)ENCAPSULATED << 28 | (ddt ? ECM_DDT : 0));
}

/* At most what request_forward() writes. */
static inline size_t
request_forwarded_size(const struct request *request)
{
	if (request->inner == NULL)
		return ECM_HEADER_SIZE + UDP_HEADERS_MAX + (request->end - request->message);
	return ECM_HEADER_SIZE + (request->end - request->inner);
}

/* Writes a new ECM around the request's inner packet, changing only `hops`. It may be in place. */
void request_forward(struct writer *writer, const struct request *request, bool ddt);

/* Writes an ECM with a copy of the request that has `eid` as its only record. */
void request_extract(struct writer *writer, const struct request *request, const struct eid *eid,
		     bool ddt);

/* Writes an ECM with a new request, whose Map-Reply is to go to `itr`. */
void request_write(struct writer *writer, const struct eid *eid, uint64_t nonce,
		   const struct endpoint *itr, bool ddt);

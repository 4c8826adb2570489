/*
 * Parses and writes Map-Requests (RFC 9301 section 5.2) and the ECMs that carry them (RFC 9301
 * section 5.8, RFC 8111 section 5). Nothing here keeps state, so any thread may call it.
 */
#pragma once

#include "wire/address.h"
#include "wire/udp.h"

#define ECM_HEADER_SIZE 4

/* The bits of the ECM header, read as one big-endian word. */
#define ECM_TYPE_SHIFT 28
#define ECM_TYPE_BITS (0xfU << ECM_TYPE_SHIFT)
#define ECM_SECURED 0x08000000U /* the S bit: LISP-SEC data follows */
#define ECM_DDT 0x04000000U	/* the D bit: the sender wants a Map-Referral */

/* A parsed request. Its pointers lead into the received message. */
struct request {
	struct eid eid; /* of the first record */
	uint64_t nonce;
	const uint8_t *inner;	/* the ECM's inner IP packet, or NULL without an ECM */
	const uint8_t *message; /* the Map-Request, whose parts follow */
	const uint8_t *itr_rlocs, *records, *records_end;
	const uint8_t *end;	 /* of the whole datagram */
	const uint8_t *security; /* the LISP-SEC data, or NULL; forwarding leaves it out */
	uint16_t reply_port;	 /* the UDP port at which the ITR awaits the Map-Reply */
	uint8_t itr_rloc_count, record_count;
	uint8_t hops;	  /* the inner hop limit with which to forward the request */
	bool out_of_hops; /* the request must not be forwarded; see wire/hops.h */
	bool wants_reply; /* the Map-Request's dont-map-reply bit is clear */
	bool ddt;	  /* the ECM's D bit is set */
};

/* The destination of a request's Map-Reply, and the local address to send it from. */
struct reply_path {
	struct endpoint to;
	struct ip_addr source;
};

static inline bool
message_is_request(enum message_type type)
{
	return type == ENCAPSULATED || type == MAP_REQUEST;
}

/* Returns false for port 4341, which neither inner UDP port may be (RFC 9301 section 5.8). */
static inline bool
request_port_is_valid(uint16_t port)
{
	return port != LISP_DATA_PORT;
}

/*
 * Parses a Map-Request, with or without an ECM. Returns ACCEPTED, or the reason to drop it. With
 * DROP_PROBE the request is a well-formed RLOC probe, which an ETR can answer but nobody may
 * forward.
 */
enum counter request_parse(const struct datagram *datagram, struct request *request);

/* Fills `eids` with the EID of each record. */
void request_eids(const struct request *request, struct eid *eids);

/*
 * Picks the ITR-RLOC to reply to (RFC 9301 section 5.5): the first that one of the addresses in
 * `own` can reach. The reply's source is `asked`, the address that got the request, if possible.
 * Returns false if no ITR-RLOC can be reached, or if the request asks for no reply.
 */
bool request_reply_path(const struct request *request, const struct rloc_set *own,
			const struct ip_addr *asked, struct reply_path *path);

/* Fills `rlocs` with the unicast ITR-RLOCs, to any of which another server might reply. */
void request_itr_rlocs(const struct request *request, struct rloc_set *rlocs);

static inline uint32_t
ecm_header_word(bool ddt)
{
	return (uint32_t)ENCAPSULATED << ECM_TYPE_SHIFT | (ddt ? ECM_DDT : 0);
}

static inline void
ecm_write_header(struct writer *writer, bool ddt)
{
	write_u32(writer, ecm_header_word(ddt));
}

/* Returns an upper bound on the bytes that request_forward() writes. */
static inline size_t
request_forwarded_size(const struct request *request)
{
	if (request->inner == NULL)
		return ECM_HEADER_SIZE + UDP_HEADERS_MAX + (request->end - request->message);
	return ECM_HEADER_SIZE + (request->end - request->inner);
}

/*
 * Writes a new ECM around the request's inner packet, in which only the hop limit changes (RFC 9301
 * section 8.3). The writer may point at the received ECM itself.
 */
void request_forward(struct writer *writer, const struct request *request, bool ddt);

/* Writes an ECM with a copy of the request that has `eid` as its only record. */
void request_extract(struct writer *writer, const struct request *request, const struct eid *eid,
		     bool ddt);

/* Writes an ECM with a new request, whose Map-Reply is to go to `itr`. */
void request_write(struct writer *writer, const struct eid *eid, uint64_t nonce,
		   const struct endpoint *itr, bool ddt);

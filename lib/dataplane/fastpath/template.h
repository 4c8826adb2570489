/*
 * The usual requests as IP packets, each a pattern that is compared sixteen bytes at a time, in the
 * same pass that adds up its three checksums. A usual request is an ECM with no LISP-SEC data,
 * around a Map-Request with no flags, one ITR-RLOC, and one record for an IPv4 or IPv6 address; any
 * source EID has that address's form. All else, faults included, is request_parse()'s to judge.
 */
#pragma once

#include <smmintrin.h>

#include "wire/checksum.h"
#include "wire/request.h"

#define TEMPLATE_MAX_SIZE 192 /* this much may be read of any packet */
#define TEMPLATE_COUNT 32
#define TEMPLATE_CHUNK sizeof(__m128i)

/* Bits in what template_match() returns. */
enum template_fault {
	TEMPLATE_IP_CHECKSUM = 1,
	TEMPLATE_OUTER_CHECKSUM = 2,
	TEMPLATE_INNER_CHECKSUM = 4,
	TEMPLATE_DIFFERENT = 8,
};

struct request_template {
	const struct request_template *next; /* of the same size */
	bool ipv4, itr_ipv4, instance;
	uint8_t chunk_count;

	/* Offsets. */
	uint8_t inner_udp, itr_rloc, iid, address;

	struct xeid host; /* has ones where the packet gives the EID's bits */
	__m128i bias;	  /* what each checksum needs added to its weighted words */
	struct template_chunk {
		__m128i mask, value;
		__m128i weights[3]; /* 1 for each word that a checksum takes in */
	} chunks[TEMPLATE_MAX_SIZE / TEMPLATE_CHUNK];
};

struct request_templates {
	const struct request_template *by_size[TEMPLATE_MAX_SIZE + 1];
	struct request_template all[TEMPLATE_COUNT];
};

void templates_init(struct request_templates *templates);

/* Returns 0 for a faultless packet of this shape. A checksum that was left out counts as wrong. */
static __rte_always_inline unsigned int
template_match(const struct request_template *template, const uint8_t *packet)
{
	__m128i differences = { 0 }, ip = { 0 }, outer = { 0 }, inner = { 0 }, sums;
	__m128i low_half = _mm_set1_epi32(UINT16_MAX);

	for (unsigned int i = 0; i < template->chunk_count; i++) {
		const struct template_chunk *chunk = &template->chunks[i];
		__m128i bytes = _mm_loadu_si128((const __m128i *)packet + i);
		/* The multiply-and-add is signed, so each word is taken as 32,768 less. */
		__m128i words = bytes ^ _mm_set1_epi16(INT16_MIN);

		differences |= (bytes & chunk->mask) ^ chunk->value;
		ip = _mm_add_epi32(ip, _mm_madd_epi16(words, chunk->weights[0]));
		outer = _mm_add_epi32(outer, _mm_madd_epi16(words, chunk->weights[1]));
		inner = _mm_add_epi32(inner, _mm_madd_epi16(words, chunk->weights[2]));
	}
	if (!_mm_testz_si128(differences, differences))
		return TEMPLATE_DIFFERENT;
	sums = _mm_hadd_epi32(_mm_hadd_epi32(ip, outer), _mm_hadd_epi32(inner, differences));
	sums = _mm_add_epi32(sums, template->bias);
	/* No sum here is so large that one fold could leave twice 0xffff. */
	sums = _mm_add_epi32(sums & low_half, _mm_srli_epi32(sums, 16));
	return ~_mm_movemask_ps((__m128)_mm_cmpeq_epi32(sums, low_half)) & (TEMPLATE_DIFFERENT - 1);
}

/* What a packet of some shape asks. */
struct fast_request {
	struct xeid eid;
	uint64_t nonce;
	uint16_t reply_port;
	bool ddt;
};

/* `message` is the packet's ECM. False for values that make it no usual request after all. */
static __rte_always_inline bool
template_read(const struct request_template *template, const uint8_t *packet,
	      const uint8_t *message, struct fast_request *request)
{
	const uint8_t *udp = packet + template->inner_udp, *address = packet + template->address;
	uint32_t iid = be32toh(load_word(packet + template->iid, sizeof(iid))) & template->host.iid;
	uint16_t port = load_u16(udp);

	request->eid.high = be64toh(load_word(address, 8)) & template->host.high;
	request->eid.low = be64toh(load_word(address + 8, 8)) & template->host.low;
	request->eid.iid = iid;
	request->eid.family = template->host.family;
	request->eid.bits = template->host.bits;
	request->nonce = be64toh(load_word(udp + UDP_HEADER_SIZE + MESSAGE_NONCE_OFFSET, 8));
	request->reply_port = port;
	request->ddt = message[0] & ECM_DDT >> 24;
	/* Instance 0 in an LCAF wants its answer in that form. */
	return port != LISP_DATA_PORT && (iid != 0) == template->instance;
}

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

#define SHAPE_MAX_SIZE 192 /* this much may be read of any packet */
#define SHAPE_COUNT 32
#define SHAPE_CHUNK sizeof(__m128i)

/* Bits in what shape_match() returns. */
enum shape_fault {
	SHAPE_IP_CHECKSUM = 1,
	SHAPE_OUTER_CHECKSUM = 2,
	SHAPE_INNER_CHECKSUM = 4,
	SHAPE_DIFFERENT = 8,
};

struct shape {
	const struct shape *next; /* of the same size */
	bool ipv4, itr_ipv4, instance;
	uint8_t chunk_count;

	/* Offsets. */
	uint8_t inner_udp, itr_rloc, iid, address;

	struct xeid host; /* has ones where the packet gives the EID's bits */
	__m128i bias;	  /* what each checksum needs added to its weighted words */
	struct shape_chunk {
		__m128i mask, value;
		__m128i weights[3]; /* 1 for each word that a checksum takes in */
	} chunks[SHAPE_MAX_SIZE / SHAPE_CHUNK];
};

struct shapes {
	const struct shape *by_size[SHAPE_MAX_SIZE + 1];
	struct shape all[SHAPE_COUNT];
};

void shapes_init(struct shapes *shapes);

/* Returns 0 for a faultless packet of this shape. A checksum that was left out counts as wrong. */
static IN_REGISTERS unsigned int
shape_match(const struct shape *shape, const uint8_t *packet)
{
	__m128i differences = { 0 }, ip = { 0 }, outer = { 0 }, inner = { 0 }, sums;
	__m128i low_half = _mm_set1_epi32(UINT16_MAX);

	for (unsigned int i = 0; i < shape->chunk_count; i++) {
		const struct shape_chunk *chunk = &shape->chunks[i];
		__m128i bytes = _mm_loadu_si128((const __m128i *)packet + i);
		/* The multiply-and-add is signed, so each word is taken as 32,768 less. */
		__m128i words = bytes ^ _mm_set1_epi16(INT16_MIN);

		differences |= (bytes & chunk->mask) ^ chunk->value;
		ip = _mm_add_epi32(ip, _mm_madd_epi16(words, chunk->weights[0]));
		outer = _mm_add_epi32(outer, _mm_madd_epi16(words, chunk->weights[1]));
		inner = _mm_add_epi32(inner, _mm_madd_epi16(words, chunk->weights[2]));
	}
	if (!_mm_testz_si128(differences, differences))
		return SHAPE_DIFFERENT;
	sums = _mm_hadd_epi32(_mm_hadd_epi32(ip, outer), _mm_hadd_epi32(inner, differences));
	sums = _mm_add_epi32(sums, shape->bias);
	/* No sum here is so large that one fold could leave twice 0xffff. */
	sums = _mm_add_epi32(sums & low_half, _mm_srli_epi32(sums, 16));
	return ~_mm_movemask_ps((__m128)_mm_cmpeq_epi32(sums, low_half)) & (SHAPE_DIFFERENT - 1);
}

/* What a packet of some shape asks. */
struct usual_request {
	struct xeid eid;
	uint64_t nonce;
	uint16_t reply_port;
	bool ddt;
};

/* `message` is the packet's ECM. False for values that make it no usual request after all. */
static IN_REGISTERS bool
shape_read(const struct shape *shape, const uint8_t *packet, const uint8_t *message,
	   struct usual_request *request)
{
	const uint8_t *udp = packet + shape->inner_udp, *address = packet + shape->address;
	uint32_t iid = be32toh(checksum_word(packet + shape->iid, sizeof(iid))) & shape->host.iid;
	uint16_t port = load_u16(udp);

	request->eid.high = be64toh(checksum_word(address, 8)) & shape->host.high;
	request->eid.low = be64toh(checksum_word(address + 8, 8)) & shape->host.low;
	request->eid.iid = iid;
	request->eid.family = shape->host.family;
	request->eid.bits = shape->host.bits;
	request->nonce = be64toh(checksum_word(udp + UDP_HEADER_SIZE + MESSAGE_NONCE_OFFSET, 8));
	request->reply_port = port;
	request->ddt = message[0] & ECM_DDT >> 24;
	/* Instance 0 in an LCAF wants its answer in that form. */
	return port != LISP_DATA_PORT && (iid != 0) == shape->instance;
}

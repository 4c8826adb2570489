/*
 * Templates recognize the commonest requests without parsing them. Each port worker has its own
 * set. A template describes one whole IP packet of this form (RFC 9301 sections 5.2 and 5.8):
 *
 *                       what the template fixes                covered by checksum
 *                                                               IP    outer    inner
 *   +-----------------+
 *   | outer IP header | version, length, protocol UDP;           x  addresses
 *   |                 | no options, not a fragment
 *   | outer UDP       | destination port 4342, length                   x
 *   | ECM header      | type 8, no LISP-SEC data                        x
 *   +-----------------+
 *   | inner IP header | as the outer, in the EID's family               x    addresses
 *   | inner UDP       | destination port 4342, length                   x        x
 *   +-----------------+
 *   | Map-Request     | type 1, no flags, 1 ITR-RLOC, 1 record          x        x
 *   | nonce           |                                                 x        x
 *   | source EID      | absent, or in the form of the EID               x        x
 *   | ITR-RLOC        | IPv4 or IPv6                                    x        x
 *   | record          | an IPv4 or IPv6 host, with or without           x        x
 *   |                 | an instance-ID LCAF
 *   +-----------------+
 *
 * Five choices of two give 32 templates; see `enum template_choice` in template.c. A template has
 * a mask of the fixed bits and their values, and for each checksum a weight of 1 or 0 for each
 * 16-bit word. Any packet that matches no template, valid or not, is left to request_parse().
 */
#pragma once

#include <smmintrin.h>

#include "wire/request.h"
#include "wire/udp_inline.h"

#define TEMPLATE_MAX_SIZE 192 /* this many bytes must be readable, even of a shorter packet */
#define TEMPLATE_COUNT 32
#define TEMPLATE_CHUNK sizeof(__m128i)

/* The checksums of a request. Neither path verifies that of the inner IPv4 header. */
enum template_sum {
	TEMPLATE_SUM_IP,    /* the outer IPv4 header */
	TEMPLATE_SUM_OUTER, /* the outer UDP datagram */
	TEMPLATE_SUM_INNER, /* the inner UDP datagram */
	TEMPLATE_SUM_COUNT,
};

/* The bits that template_match() returns. */
enum template_fault {
	TEMPLATE_IP_CHECKSUM = 1 << TEMPLATE_SUM_IP,
	TEMPLATE_OUTER_CHECKSUM = 1 << TEMPLATE_SUM_OUTER,
	TEMPLATE_INNER_CHECKSUM = 1 << TEMPLATE_SUM_INNER,
	TEMPLATE_CHECKSUMS = (1 << TEMPLATE_SUM_COUNT) - 1,
	TEMPLATE_DIFFERENT = 1 << TEMPLATE_SUM_COUNT, /* the packet has another form */
};

struct request_template {
	const struct request_template *next; /* the next template of the same size */
	bool ipv4;			     /* the outer header is IPv4 */
	bool itr_ipv4;			     /* the ITR-RLOC is IPv4 */
	bool instance;			     /* the EID is in an instance-ID LCAF */
	uint8_t chunk_count;

	/* Offsets from the start of the outer IP header. */
	uint8_t inner_udp, itr_rloc, iid, eid;

	struct xeid eid_mask; /* the EID's family and length, with ones in the bits that it has */
	__m128i bias;	      /* 32 bits for each checksum; see template_match() */
	struct template_chunk {
		__m128i mask, value;
		__m128i weights[TEMPLATE_SUM_COUNT];
	} chunks[TEMPLATE_MAX_SIZE / TEMPLATE_CHUNK];
};

struct request_templates {
	const struct request_template *by_size[TEMPLATE_MAX_SIZE + 1]; /* of the IP packet */
	struct request_template all[TEMPLATE_COUNT];
};

void templates_init(struct request_templates *templates);

/*
 * Compares a packet with a template and verifies its three checksums, in one pass of 16 bytes at a
 * time. Returns TEMPLATE_DIFFERENT, or else a bit for each checksum that is wrong or was left out.
 *
 * A checksum is right if its words add up to 0xffff once the carries are folded in, whatever the
 * byte order (RFC 1071 sections 1 and 2). _mm_madd_epi16() multiplies eight words by their weights
 * and adds them in pairs, so it sums just the words that a checksum covers. But it takes words as
 * signed. Flipping a word's top bit makes its signed value 32,768 less than its unsigned value, and
 * the template's bias adds 32,768 back for each word of weight 1. For example:
 *
 *   word      flipped   as signed   weight   product
 *   0x4500    0xc500      -15,104        1   -15,104
 *   0x1234    0x9234      -28,108        0         0
 *   0xbaff    0x3aff       15,103        1    15,103
 *                        bias, 2 * 32,768:    65,536
 *                                   total:    65,535 = 0xffff = 0x4500 + 0xbaff
 *
 * The bias of a UDP checksum also holds the protocol and the length from its pseudo-header.
 */
static __rte_always_inline unsigned int
template_match(const struct request_template *template, const uint8_t *packet)
{
	__m128i differences = { 0 }, ip = { 0 }, outer = { 0 }, inner = { 0 }, sums;
	__m128i low_half = _mm_set1_epi32(UINT16_MAX);

	for (unsigned int i = 0; i < template->chunk_count; i++) {
		const struct template_chunk *chunk = &template->chunks[i];
		__m128i bytes = _mm_loadu_si128((const __m128i *)packet + i);
		__m128i words = bytes ^ _mm_set1_epi16(INT16_MIN); /* flips each top bit */

		differences |= (bytes & chunk->mask) ^ chunk->value;
		ip = _mm_add_epi32(ip, _mm_madd_epi16(words, chunk->weights[TEMPLATE_SUM_IP]));
		outer = _mm_add_epi32(outer,
				      _mm_madd_epi16(words, chunk->weights[TEMPLATE_SUM_OUTER]));
		inner = _mm_add_epi32(inner,
				      _mm_madd_epi16(words, chunk->weights[TEMPLATE_SUM_INNER]));
	}
	if (!_mm_testz_si128(differences, differences))
		return TEMPLATE_DIFFERENT;
	/* Add up the four parts of each sum, giving { ip, outer, inner, 0 }. */
	sums = _mm_hadd_epi32(_mm_hadd_epi32(ip, outer), _mm_hadd_epi32(inner, differences));
	sums = _mm_add_epi32(sums, template->bias);
	/* One fold is enough: at most 96 words cannot carry enough to give 2 * 0xffff. */
	sums = _mm_add_epi32(sums & low_half, _mm_srli_epi32(sums, 16));
	/* Take one bit from each sum, set if the sum is not 0xffff. */
	return ~_mm_movemask_ps((__m128)_mm_cmpeq_epi32(sums, low_half)) & TEMPLATE_CHECKSUMS;
}

/* The fields of a matching packet that its answer depends on. */
struct fast_request {
	struct xeid eid;
	uint64_t nonce;
	uint16_t reply_port;
	bool ddt;
};

/*
 * Reads a packet that matches the template. `message` is its ECM. Returns false if some value that
 * the template leaves free needs the general path.
 */
static __rte_always_inline bool
template_read(const struct request_template *template, const uint8_t *packet,
	      const uint8_t *message, struct fast_request *request)
{
	const uint8_t *udp = packet + template->inner_udp, *address = packet + template->eid;
	uint32_t iid =
		be32toh(load_word(packet + template->iid, sizeof(iid))) & template->eid_mask.iid;
	uint16_t port = load_u16(udp + UDP_SOURCE_PORT);

	request->eid.high = be64toh(load_word(address, 8)) & template->eid_mask.high;
	request->eid.low = be64toh(load_word(address + 8, 8)) & template->eid_mask.low;
	request->eid.iid = iid;
	request->eid.family = template->eid_mask.family;
	request->eid.bits = template->eid_mask.bits;
	request->nonce = be64toh(load_word(udp + UDP_HEADER_SIZE + MESSAGE_NONCE_OFFSET, 8));
	request->reply_port = port;
	request->ddt = message[0] & ECM_DDT >> 24; /* the D bit is in the header's first byte */
	/* Instance 0 in an LCAF must be answered in an LCAF, which the fast path does not do. */
	return request_port_is_valid(port) && (iid != 0) == template->instance;
}

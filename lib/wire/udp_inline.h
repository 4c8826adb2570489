/* The layout and writing of IP and UDP headers, for a worker's loops to compile in. */
#pragma once

#include "wire/checksum.h"
#include "wire/udp.h"

#define HOP_LIMIT 64
#define IPV4_FRAGMENT_BITS 0x3fff
#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_SAFE_SIZE 576
#define NONCE_REACH 64

/* Offsets of fields. */
enum {
	IPV4_LENGTH = 2,
	IPV4_FRAGMENT = 6,
	IPV4_TTL = 8,
	IPV4_PROTOCOL = 9,
	IPV4_CHECKSUM = 10,
	IPV4_SOURCE = 12,
	IPV4_DESTINATION = 16,
	IPV6_LENGTH = 4,
	IPV6_NEXT_HEADER = 6,
	IPV6_HOP_LIMIT = 7,
	IPV6_SOURCE = 8,
	IPV6_DESTINATION = 24,
	UDP_LENGTH = 4,
	UDP_CHECKSUM = 6,
};

/* The addresses may lie in the headers that are to be written over. */
struct udp_headers {
	bool ipv4;
	const uint8_t *source, *destination;
	uint16_t source_port, destination_port;
	const uint8_t *data;
	size_t size;
	uint64_t data_sum; /* the checksum_bytes() of the data if that is known, or else 0 */
};

/*
 * The IPv4 ID and flags. A small packet is sent whole and so needs no ID (RFC 6864 section 4.1). A
 * large one may meet a smaller MTU, and takes its ID from its first bytes, which hold a nonce.
 */
static __rte_always_inline uint32_t
ipv4_fragment_fields(const struct udp_headers *headers)
{
	if (__builtin_expect(IPV4_HEADER_SIZE + UDP_HEADER_SIZE + headers->size <= IPV4_SAFE_SIZE,
			     1))
		return IPV4_DONT_FRAGMENT;
	return (uint32_t)checksum_fold(checksum_bytes(0, headers->data, NONCE_REACH)) << 16;
}

/*
 * These two return the sum of the addresses. Headers are put together and summed in registers,
 * since reading back what has just been stored field by field stalls the processor.
 */
static __rte_always_inline uint64_t
ipv4_write(uint8_t *to, const struct udp_headers *headers, size_t udp_length, bool offload)
{
	uint32_t source = load_word(headers->source, IPV4_SIZE);
	uint32_t destination = load_word(headers->destination, IPV4_SIZE);
	uint64_t first = htobe64((uint64_t)(0x45U << 24 | (IPV4_HEADER_SIZE + udp_length)) << 32 |
				 ipv4_fragment_fields(headers));
	uint16_t middle[2] = { htobe16(HOP_LIMIT << 8 | IPPROTO_UDP), 0 };
	uint64_t addresses = (uint64_t)source + destination;

	if (!offload)
		middle[1] = ~checksum_fold(checksum_add(first, addresses + middle[0]));
	memcpy(to, &first, sizeof(first));
	memcpy(to + sizeof(first), &middle[0], sizeof(*middle));
	memcpy(to + sizeof(first) + sizeof(*middle), &middle[1], sizeof(*middle));
	memcpy(to + IPV4_SOURCE, &source, IPV4_SIZE);
	memcpy(to + IPV4_DESTINATION, &destination, IPV4_SIZE);
	return addresses;
}

static __rte_always_inline uint64_t
ipv6_write(uint8_t *to, const struct udp_headers *headers, size_t udp_length)
{
	struct ip_addr source = ip_from_v6(headers->source),
		       destination = ip_from_v6(headers->destination);
	uint64_t first = htobe64(6ULL << 60 | udp_length << 16 | IPPROTO_UDP << 8 | HOP_LIMIT);

	memcpy(to, &first, sizeof(first));
	memcpy(to + IPV6_SOURCE, source.bytes, IPV6_SIZE);
	memcpy(to + IPV6_DESTINATION, destination.bytes, IPV6_SIZE);
	return checksum_bytes(checksum_bytes(0, source.bytes, IPV6_SIZE), destination.bytes,
			      IPV6_SIZE);
}

/* As udp_write_headers(). */
static __rte_always_inline void
udp_headers_write(uint8_t *to, const struct udp_headers *headers, bool offload)
{
	uint8_t *udp = to + (headers->ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE);
	size_t length = UDP_HEADER_SIZE + headers->size;
	uint64_t header = htobe64((uint64_t)headers->source_port << 48 |
				  (uint64_t)headers->destination_port << 32 | length << 16);
	uint64_t sum = headers->ipv4 ? ipv4_write(to, headers, length, offload)
				     : ipv6_write(to, headers, length);
	uint16_t checksum;

	sum = checksum_add(sum, htobe32(IPPROTO_UDP + length));
	if (offload) {
		checksum = checksum_fold(sum);
	} else {
		sum = checksum_add(sum, header);
		checksum = ~checksum_fold(
			headers->data_sum != 0 ? checksum_add(sum, headers->data_sum)
					       : checksum_bytes(sum, headers->data, headers->size));
		if (checksum == 0)
			checksum = UINT16_MAX; /* zero would mean "none" (RFC 768) */
	}
	memcpy(udp, &header, sizeof(header));
	memcpy(udp + UDP_CHECKSUM, &checksum, sizeof(checksum));
}

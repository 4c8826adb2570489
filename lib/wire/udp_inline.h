/*
 * The fields of IP and UDP headers, and the code that writes them. The code is in a header so that
 * it is compiled into a worker's loops. Any thread may call it.
 */
#pragma once

#include <rte_ip.h>
#include <rte_udp.h>

#include "wire/checksum.h"
#include "wire/udp.h"

#define HOP_LIMIT 64 /* of the packets that ddtd writes */
#define IP_VERSION_SHIFT 4
#define IPV4_FRAGMENT_BITS (RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK)
#define IPV4_SAFE_SIZE 576 /* taken to fit any path (RFC 9301 section 5) */
#define IPV4_ID_BYTES 64   /* how much of a larger message is summed to make its IPv4 ID */

/* The offsets of fields within their headers. */
enum {
	IP_VERSION_BYTE = offsetof(struct rte_ipv4_hdr, version_ihl), /* in IPv6 too */
	IPV4_LENGTH = offsetof(struct rte_ipv4_hdr, total_length),
	IPV4_FRAGMENT = offsetof(struct rte_ipv4_hdr, fragment_offset),
	IPV4_TTL = offsetof(struct rte_ipv4_hdr, time_to_live),
	IPV4_PROTOCOL = offsetof(struct rte_ipv4_hdr, next_proto_id),
	IPV4_CHECKSUM = offsetof(struct rte_ipv4_hdr, hdr_checksum),
	IPV4_SOURCE = offsetof(struct rte_ipv4_hdr, src_addr),
	IPV4_DESTINATION = offsetof(struct rte_ipv4_hdr, dst_addr),
	IPV6_LENGTH = offsetof(struct rte_ipv6_hdr, payload_len),
	IPV6_NEXT_HEADER = offsetof(struct rte_ipv6_hdr, proto),
	IPV6_HOP_LIMIT = offsetof(struct rte_ipv6_hdr, hop_limits),
	IPV6_SOURCE = offsetof(struct rte_ipv6_hdr, src_addr),
	IPV6_DESTINATION = offsetof(struct rte_ipv6_hdr, dst_addr),
	UDP_SOURCE_PORT = offsetof(struct rte_udp_hdr, src_port),
	UDP_DESTINATION_PORT = offsetof(struct rte_udp_hdr, dst_port),
	UDP_LENGTH = offsetof(struct rte_udp_hdr, dgram_len),
	UDP_CHECKSUM = offsetof(struct rte_udp_hdr, dgram_cksum),
};

static inline unsigned int
ip_header_version(const uint8_t *ip)
{
	return ip[IP_VERSION_BYTE] >> IP_VERSION_SHIFT;
}

/* Returns the size of an IP header without options or extension headers. */
static inline size_t
ip_header_size(bool ipv4)
{
	return ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
}

/* Returns false if the checksum field is zero, which means that it was left out (RFC 768). */
static inline bool
udp_header_has_checksum(const uint8_t *udp)
{
	return load_u16(udp + UDP_CHECKSUM) != 0;
}

/* The headers to write. The addresses may point into the headers that will be overwritten. */
struct udp_headers {
	bool ipv4;
	const uint8_t *source, *destination;
	uint16_t source_port, destination_port;
	const uint8_t *data;
	size_t size;
	uint64_t data_sum; /* checksum_bytes() of the data, or 0 if it is not known */
};

/*
 * Returns the word with the IPv4 ID and flags. A small packet forbids fragmentation, and so needs
 * no ID (RFC 6864 section 4.1). A large packet may meet a smaller MTU. Its ID is the sum of the
 * message's first bytes, which varies because they hold a nonce.
 */
static __rte_always_inline uint32_t
ipv4_fragment_fields(const struct udp_headers *headers)
{
	if (__builtin_expect(IPV4_HEADER_SIZE + UDP_HEADER_SIZE + headers->size <= IPV4_SAFE_SIZE,
			     1))
		return RTE_IPV4_HDR_DF_FLAG;
	return (uint32_t)checksum_fold(checksum_bytes(0, headers->data, IPV4_ID_BYTES)) << 16;
}

/*
 * Writes an IPv4 header, and returns the sum of its addresses for the UDP checksum. The header is
 * assembled and summed in registers, because loading a word that has just been stored field by
 * field stalls the processor.
 */
static __rte_always_inline uint64_t
ipv4_write(uint8_t *to, const struct udp_headers *headers, size_t udp_length, bool offload)
{
	uint32_t source = load_word(headers->source, IPV4_SIZE);
	uint32_t destination = load_word(headers->destination, IPV4_SIZE);
	uint64_t first = htobe64(
		(uint64_t)((uint32_t)RTE_IPV4_VHL_DEF << 24 | (IPV4_HEADER_SIZE + udp_length))
			<< 32 |
		ipv4_fragment_fields(headers));
	uint16_t ttl_and_protocol = htobe16(HOP_LIMIT << 8 | IPPROTO_UDP), checksum = 0;
	uint64_t addresses = (uint64_t)source + destination;

	if (!offload)
		checksum = ~checksum_fold(checksum_add(first, addresses + ttl_and_protocol));
	memcpy(to, &first, sizeof(first));
	memcpy(to + IPV4_TTL, &ttl_and_protocol, sizeof(ttl_and_protocol));
	memcpy(to + IPV4_CHECKSUM, &checksum, sizeof(checksum));
	memcpy(to + IPV4_SOURCE, &source, IPV4_SIZE);
	memcpy(to + IPV4_DESTINATION, &destination, IPV4_SIZE);
	return addresses;
}

/* Writes an IPv6 header, and returns the sum of its addresses for the UDP checksum. */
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

/* Writes the IP and UDP headers at `to`. See udp_write_headers() for `offload`. */
static __rte_always_inline void
udp_headers_write(uint8_t *to, const struct udp_headers *headers, bool offload)
{
	uint8_t *udp = to + ip_header_size(headers->ipv4);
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

#include "wire/udp_inline.h"

static inline enum udp_verdict
parse_udp(const uint8_t *udp, size_t size, struct datagram *datagram)
{
	size_t length;

	if (size < UDP_HEADER_SIZE)
		return UDP_MALFORMED;
	length = load_u16(udp + UDP_LENGTH);
	if (length < UDP_HEADER_SIZE || length > size)
		return UDP_MALFORMED;
	datagram->from.port = load_u16(udp + UDP_SOURCE_PORT);
	datagram->to.port = load_u16(udp + UDP_DESTINATION_PORT);
	datagram->data = udp + UDP_HEADER_SIZE;
	datagram->size = length - UDP_HEADER_SIZE;
	return UDP_FOUND;
}

static inline enum udp_verdict
parse_ipv4(const uint8_t *ip, size_t size, struct datagram *datagram)
{
	size_t header_size =
		(size_t)(ip[IP_VERSION_BYTE] & RTE_IPV4_HDR_IHL_MASK) * RTE_IPV4_IHL_MULTIPLIER;
	size_t length = load_u16(ip + IPV4_LENGTH);

	if (header_size < IPV4_HEADER_SIZE || length < header_size || length > size)
		return UDP_MALFORMED;
	if (ip[IPV4_PROTOCOL] != IPPROTO_UDP || (load_u16(ip + IPV4_FRAGMENT) & IPV4_FRAGMENT_BITS))
		return UDP_ABSENT;
	datagram->from.ip = ip_from_v4(ip + IPV4_SOURCE);
	datagram->to.ip = ip_from_v4(ip + IPV4_DESTINATION);
	return parse_udp(ip + header_size, length - header_size, datagram);
}

static inline enum udp_verdict
parse_ipv6(const uint8_t *ip, size_t size, struct datagram *datagram)
{
	size_t length = load_u16(ip + IPV6_LENGTH);

	if (ip_header_version(ip) != 6 || IPV6_HEADER_SIZE + length > size)
		return UDP_MALFORMED;
	if (ip[IPV6_NEXT_HEADER] != IPPROTO_UDP)
		return UDP_ABSENT;
	datagram->from.ip = ip_from_v6(ip + IPV6_SOURCE);
	datagram->to.ip = ip_from_v6(ip + IPV6_DESTINATION);
	return parse_udp(ip + IPV6_HEADER_SIZE, length, datagram);
}

enum udp_verdict
udp_parse(const uint8_t *data, size_t size, struct udp_packet *packet)
{
	if (size < IPV4_HEADER_SIZE)
		return UDP_MALFORMED;
	packet->start = data;
	packet->ipv4 = ip_header_version(data) == 4;
	if (packet->ipv4)
		return parse_ipv4(data, size, &packet->datagram);
	return parse_ipv6(data, size, &packet->datagram);
}

bool
udp_ip_checksum_ok(const struct udp_packet *packet)
{
	const uint8_t *options = packet->start + IPV4_HEADER_SIZE;
	const uint8_t *end = packet->datagram.data - UDP_HEADER_SIZE;
	uint64_t sum = checksum_bytes(0, packet->start, IPV4_HEADER_SIZE);

	if (!packet->ipv4)
		return true;
	if (__builtin_expect(end > options, 0))
		sum = checksum_bytes(sum, options, end - options);
	return checksum_fold(sum) == UINT16_MAX;
}

bool
udp_has_checksum(const struct udp_packet *packet)
{
	return udp_header_has_checksum(packet->datagram.data - UDP_HEADER_SIZE);
}

bool
udp_checksum_ok(const struct udp_packet *packet)
{
	size_t length = UDP_HEADER_SIZE + packet->datagram.size;
	/* The pseudo-header is the protocol, the length and the two addresses (RFC 768). */
	uint64_t sum = htobe32(IPPROTO_UDP + length);

	if (!udp_has_checksum(packet))
		return true;
	if (packet->ipv4)
		sum = checksum_bytes(sum, packet->start + IPV4_SOURCE, (size_t)2 * IPV4_SIZE);
	else
		sum = checksum_bytes(sum, packet->start + IPV6_SOURCE, (size_t)2 * IPV6_SIZE);
	return checksum_fold(checksum_bytes(sum, packet->datagram.data - UDP_HEADER_SIZE,
					    length)) == UINT16_MAX;
}

void
udp_write_headers(uint8_t *to, const struct datagram *datagram, bool offload)
{
	struct udp_headers headers = {
		.ipv4 = ip_is_v4(&datagram->to.ip),
		.source = ip_bytes(&datagram->from.ip),
		.destination = ip_bytes(&datagram->to.ip),
		.source_port = datagram->from.port,
		.destination_port = datagram->to.port,
		.data = datagram->data,
		.size = datagram->size,
	};

	udp_headers_write(to, &headers, offload);
}

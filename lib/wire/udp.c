#include "wire/udp.h"

#include "wire/checksum.h"

#define HOP_LIMIT 64
#define IPV4_FRAGMENT_BITS 0x3fff
#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_SAFE_SIZE 576
#define NONCE_REACH 64

/* Offsets of fields. */
enum {
	IPV4_LENGTH = 2,
	IPV4_FRAGMENT = 6,
	IPV4_PROTOCOL = 9,
	IPV4_SOURCE = 12,
	IPV4_DESTINATION = 16,
	IPV6_LENGTH = 4,
	IPV6_NEXT_HEADER = 6,
	IPV6_SOURCE = 8,
	IPV6_DESTINATION = 24,
	UDP_LENGTH = 4,
	UDP_CHECKSUM = 6,
};

static inline enum udp_verdict
parse_udp(const uint8_t *udp, size_t size, struct datagram *datagram)
{
	size_t length;

	if (size < UDP_HEADER_SIZE)
		return UDP_MALFORMED;
	length = load_u16(udp + UDP_LENGTH);
	if (length < UDP_HEADER_SIZE || length > size)
		return UDP_MALFORMED;
	datagram->from.port = load_u16(udp);
	datagram->to.port = load_u16(udp + 2);
	datagram->data = udp + UDP_HEADER_SIZE;
	datagram->size = length - UDP_HEADER_SIZE;
	return UDP_FOUND;
}

static inline enum udp_verdict
parse_ipv4(const uint8_t *ip, size_t size, struct datagram *datagram)
{
	size_t header_size = (size_t)(ip[0] & 0x0f) * 4, length = load_u16(ip + IPV4_LENGTH);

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

	if (ip[0] >> 4 != 6 || IPV6_HEADER_SIZE + length > size)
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
	packet->ipv4 = data[0] >> 4 == 4;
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
	return load_u16(packet->datagram.data - UDP_HEADER_SIZE + UDP_CHECKSUM) != 0;
}

bool
udp_checksum_ok(const struct udp_packet *packet)
{
	size_t length = UDP_HEADER_SIZE + packet->datagram.size;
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

/*
 * The IPv4 ID and flags. A small packet is sent whole and so needs no ID (RFC 6864 section 4.1). A
 * large one may meet a smaller MTU, and takes its ID from its first bytes, which hold a nonce.
 */
static inline uint32_t
fragment_fields(const struct datagram *datagram)
{
	if (IPV4_HEADER_SIZE + UDP_HEADER_SIZE + datagram->size <= IPV4_SAFE_SIZE)
		return IPV4_DONT_FRAGMENT;
	return (uint32_t)checksum_fold(checksum_bytes(0, datagram->data, NONCE_REACH)) << 16;
}

/*
 * These two return the sum of the addresses. Headers are put together and summed in registers,
 * since reading back what has just been stored field by field stalls the processor.
 */
static inline uint64_t
write_ipv4(uint8_t *to, const struct datagram *datagram, size_t udp_length, bool offload)
{
	uint64_t first = htobe64((uint64_t)(0x45U << 24 | (IPV4_HEADER_SIZE + udp_length)) << 32 |
				 fragment_fields(datagram));
	uint32_t third = htobe32(HOP_LIMIT << 24 | IPPROTO_UDP << 16);
	uint64_t addresses = (uint64_t)datagram->from.ip.words[3] + datagram->to.ip.words[3];

	if (!offload)
		third |= htobe32(be16toh(~checksum_fold(checksum_add(first, addresses + third))));
	memcpy(to, &first, sizeof(first));
	memcpy(to + sizeof(first), &third, sizeof(third));
	memcpy(to + IPV4_SOURCE, &datagram->from.ip.words[3], IPV4_SIZE);
	memcpy(to + IPV4_DESTINATION, &datagram->to.ip.words[3], IPV4_SIZE);
	return addresses;
}

static inline uint64_t
write_ipv6(uint8_t *to, const struct datagram *datagram, size_t udp_length)
{
	uint64_t first = htobe64(6ULL << 60 | udp_length << 16 | IPPROTO_UDP << 8 | HOP_LIMIT);

	memcpy(to, &first, sizeof(first));
	memcpy(to + IPV6_SOURCE, datagram->from.ip.bytes, IPV6_SIZE);
	memcpy(to + IPV6_DESTINATION, datagram->to.ip.bytes, IPV6_SIZE);
	return checksum_bytes(checksum_bytes(0, datagram->from.ip.bytes, IPV6_SIZE),
			      datagram->to.ip.bytes, IPV6_SIZE);
}

void
udp_write_summed_headers(uint8_t *to, const struct datagram *datagram, uint64_t data_sum,
			 bool offload)
{
	bool ipv4 = ip_is_v4(&datagram->to.ip);
	size_t length = UDP_HEADER_SIZE + datagram->size;
	uint64_t header = htobe64((uint64_t)datagram->from.port << 48 |
				  (uint64_t)datagram->to.port << 32 | length << 16);
	uint64_t sum =
		ipv4 ? write_ipv4(to, datagram, length, offload) : write_ipv6(to, datagram, length);
	uint16_t checksum;

	sum = checksum_add(sum, htobe32(IPPROTO_UDP + length));
	if (offload) {
		checksum = checksum_fold(sum);
	} else {
		sum = checksum_add(sum, header);
		checksum = ~checksum_fold(
			data_sum != 0 ? checksum_add(sum, data_sum)
				      : checksum_bytes(sum, datagram->data, datagram->size));
		if (checksum == 0)
			checksum = UINT16_MAX; /* zero would mean "none" (RFC 768) */
	}
	header |= htobe64(be16toh(checksum));
	memcpy(to + (ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE), &header, sizeof(header));
}

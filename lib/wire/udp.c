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

/*
 * RFC 1071's sum over words as they lie in memory, so results are in network order. It takes four
 * bytes at a time, which makes it twice as fast as rte_raw_cksum() on messages this short.
 */
static inline uint64_t
sum_bytes(const uint8_t *data, size_t size)
{
	uint64_t sum = 0, pair;
	uint32_t word;
	uint16_t half;

	for (; size >= sizeof(pair); data += sizeof(pair), size -= sizeof(pair)) {
		memcpy(&pair, data, sizeof(pair));
		sum += (pair >> 32) + (uint32_t)pair;
	}
	if (size & sizeof(word)) {
		memcpy(&word, data, sizeof(word));
		sum += word;
		data += sizeof(word);
	}
	if (size & sizeof(half)) {
		memcpy(&half, data, sizeof(half));
		sum += half;
		data += sizeof(half);
	}
	return size & 1 ? sum + htobe16(*data << 8) : sum;
}

static inline uint16_t
fold(uint64_t sum)
{
	/* Adding a word to its own rotation leaves the sum of its halves, carry included, on top.
	 */
	uint32_t word = (sum + (sum << 32 | sum >> 32)) >> 32;

	return (word + (word << 16 | word >> 16)) >> 16;
}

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
	size_t size = packet->datagram.data - UDP_HEADER_SIZE - packet->start;

	return !packet->ipv4 || fold(sum_bytes(packet->start, size)) == UINT16_MAX;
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
	uint64_t sum = (uint64_t)htobe16(IPPROTO_UDP) + htobe16(length);

	if (!udp_has_checksum(packet))
		return true;
	if (packet->ipv4)
		sum += sum_bytes(packet->start + IPV4_SOURCE, (size_t)2 * IPV4_SIZE);
	else
		sum += sum_bytes(packet->start + IPV6_SOURCE, (size_t)2 * IPV6_SIZE);
	return fold(sum + sum_bytes(packet->datagram.data - UDP_HEADER_SIZE, length)) == UINT16_MAX;
}

/*
 * The IPv4 ID and flags. A small packet is sent whole and so needs no ID (RFC 6864 section 4.1). A
 * large one may meet a smaller MTU, and takes its ID from its first bytes, which hold a nonce.
 */
static inline uint32_t
fragment_word(const struct datagram *datagram)
{
	if (IPV4_HEADER_SIZE + UDP_HEADER_SIZE + datagram->size <= IPV4_SAFE_SIZE)
		return htobe32(IPV4_DONT_FRAGMENT);
	return htobe32((uint32_t)fold(sum_bytes(datagram->data, NONCE_REACH)) << 16);
}

/* These two return the sum of the addresses. */
static inline uint64_t
write_ipv4(uint8_t *to, const struct datagram *datagram, size_t udp_length, bool offload)
{
	uint32_t words[IPV4_HEADER_SIZE / 4] = {
		htobe32(0x45U << 24 | (IPV4_HEADER_SIZE + udp_length)),
		fragment_word(datagram),
		htobe32(HOP_LIMIT << 24 | IPPROTO_UDP << 16),
		datagram->from.ip.words[3],
		datagram->to.ip.words[3],
	};
	uint64_t addresses = (uint64_t)words[3] + words[4];

	if (!offload)
		words[2] |= htobe32(be16toh(~fold(addresses + words[0] + words[1] + words[2])));
	memcpy(to, words, sizeof(words));
	return addresses;
}

static inline uint64_t
write_ipv6(uint8_t *to, const struct datagram *datagram, size_t udp_length)
{
	uint32_t words[] = { htobe32(6U << 28),
			     htobe32(udp_length << 16 | IPPROTO_UDP << 8 | HOP_LIMIT) };

	memcpy(to, words, sizeof(words));
	memcpy(to + IPV6_SOURCE, datagram->from.ip.bytes, IPV6_SIZE);
	memcpy(to + IPV6_DESTINATION, datagram->to.ip.bytes, IPV6_SIZE);
	return sum_bytes(datagram->from.ip.bytes, IPV6_SIZE) +
	       sum_bytes(datagram->to.ip.bytes, IPV6_SIZE);
}

void
udp_write_headers(uint8_t *to, const struct datagram *datagram, bool offload)
{
	size_t length = UDP_HEADER_SIZE + datagram->size;
	uint8_t *udp = to + udp_headers_size(&datagram->to.ip) - UDP_HEADER_SIZE;
	uint16_t fields[] = { htobe16(datagram->from.port), htobe16(datagram->to.port),
			      htobe16(length), 0 };
	uint64_t sum = (uint64_t)htobe16(IPPROTO_UDP) + fields[2];

	if (ip_is_v4(&datagram->to.ip))
		sum += write_ipv4(to, datagram, length, offload);
	else
		sum += write_ipv6(to, datagram, length);

	if (offload) {
		fields[3] = fold(sum);
	} else {
		sum += (uint64_t)fields[0] + fields[1] + fields[2];
		fields[3] = ~fold(sum + sum_bytes(datagram->data, datagram->size));
		if (fields[3] == 0)
			fields[3] = UINT16_MAX; /* zero would mean "none" (RFC 768) */
	}
	memcpy(udp, fields, sizeof(fields));
}

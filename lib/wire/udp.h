/*
 * Parses and writes IP and UDP headers, which stand both around a message on a port and inside an
 * ECM. Nothing here keeps state, so any thread may call it.
 */
#pragma once

#include "wire/message.h"

#define IPV4_HEADER_SIZE 20
#define IPV6_HEADER_SIZE 40
#define UDP_HEADER_SIZE 8
#define UDP_HEADERS_MAX (IPV6_HEADER_SIZE + UDP_HEADER_SIZE)

enum udp_verdict {
	UDP_FOUND,
	UDP_ABSENT, /* another protocol, a fragment, or behind IPv6 extension headers */
	UDP_MALFORMED,
};

struct udp_packet {
	struct datagram datagram;
	const uint8_t *start; /* the IP header */
	bool ipv4;
};

/* Returns whether an answer could be sent to a datagram's source. If not, it is dropped. */
static inline bool
source_is_valid(const struct ip_addr *ip, uint16_t port)
{
	return port != 0 && ip_is_unicast(ip);
}

/* Finds the datagram in an IPv4 or IPv6 packet. It checks the lengths, but no checksum. */
enum udp_verdict udp_parse(const uint8_t *data, size_t size, struct udp_packet *packet);

/* Verifies the IPv4 header checksum. Returns true for IPv6, which has none. */
bool udp_ip_checksum_ok(const struct udp_packet *packet);
bool udp_has_checksum(const struct udp_packet *packet);

/* Verifies the UDP checksum. Also returns true if the sender left the checksum out. */
bool udp_checksum_ok(const struct udp_packet *packet);

static inline size_t
udp_headers_size(const struct ip_addr *destination)
{
	return (ip_is_v4(destination) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE;
}

/*
 * Writes udp_headers_size() bytes of headers for the datagram, in the IP version of its
 * destination. With `offload`, the checksum fields are left as a NIC expects them: zero in the IPv4
 * header, and the sum of the pseudo-header in the UDP header.
 */
void udp_write_headers(uint8_t *to, const struct datagram *datagram, bool offload);

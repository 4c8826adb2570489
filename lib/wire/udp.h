/* IP and UDP headers, as found both around a message on a port and inside an ECM. */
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

/* Finds the datagram in an IP packet of either version. Checks lengths, but no checksum. */
enum udp_verdict udp_parse(const uint8_t *data, size_t size, struct udp_packet *packet);

bool udp_ip_checksum_ok(const struct udp_packet *packet);
bool udp_has_checksum(const struct udp_packet *packet);

/* True too if the sender left the checksum out. */
bool udp_checksum_ok(const struct udp_packet *packet);

static inline size_t
udp_headers_size(const struct ip_addr *destination)
{
	return (ip_is_v4(destination) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE;
}

/*
 * Writes udp_headers_size() bytes of headers for the datagram, whose destination sets the version.
 * With `offload`, the checksums are left as a NIC expects them: zero, and the pseudo-header's sum.
 */
void udp_write_headers(uint8_t *to, const struct datagram *datagram, bool offload);

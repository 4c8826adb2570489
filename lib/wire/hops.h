/*
 * The hop limit of an ECM's inner packet. ddtd lowers it in order to end loops of servers that
 * forward a request to one another. No specification asks for this. A flag in the ECM header would
 * not do, because a relay writes that header anew. A request that clearly comes straight from its
 * ITR, or from a DDT client, is forwarded byte for byte. Any thread may call these functions.
 */
#pragma once

#include "wire/udp_inline.h"

#define HOPS_AFTER_RELAY 4 /* the most that a relayed request keeps; ITRs start with up to 255 */
#define HOPS_LAST 1	   /* the request may be answered, but not relayed again */

/*
 * Returns whether forwarding a request costs a hop, which it does if a relay may have sent it. A
 * relay sends from port 4342, or at least from a port other than the one that awaits the reply. DDT
 * requests are exempt, because every loop also contains a request without the D bit.
 */
static inline bool
hops_are_due(bool ddt, uint16_t source_port, uint16_t reply_port)
{
	return !ddt && (source_port == LISP_PORT || source_port != reply_port);
}

/* Returns the hop limit after one hop, or 0 if the request must not be forwarded. */
static inline uint8_t
hops_less_one(uint8_t hops, unsigned int record_count)
{
	/* Each record may lead to another server, so copies would multiply at every hop. */
	uint8_t most = record_count > 1 ? HOPS_LAST : HOPS_AFTER_RELAY;

	if (hops > most)
		return most;
	return hops > 0 ? hops - 1 : 0;
}

enum hop_result {
	HOP_NOT_DUE,   /* forward the request with its hop limit unchanged */
	HOP_TAKEN,     /* forward it with the lowered hop limit */
	HOP_EXHAUSTED, /* do not forward it */
};

/* Applies the whole rule to a received request, and lowers `*hops` if a hop is due. */
static __rte_always_inline enum hop_result
hops_take(uint8_t *hops, bool ddt, uint16_t source_port, uint16_t reply_port,
	  unsigned int record_count)
{
	if (!hops_are_due(ddt, source_port, reply_port))
		return HOP_NOT_DUE;
	*hops = hops_less_one(*hops, record_count);
	return *hops > 0 ? HOP_TAKEN : HOP_EXHAUSTED;
}

/* Returns the TTL of an IPv4 header, or the hop limit of an IPv6 header. */
static inline uint8_t
hops_read(const uint8_t *ip)
{
	return ip[ip_header_version(ip) == 4 ? IPV4_TTL : IPV6_HOP_LIMIT];
}

static inline void
hops_write(uint8_t *ip, uint8_t hops)
{
	if (ip_header_version(ip) != 4) {
		ip[IPV6_HOP_LIMIT] = hops;
	} else if (ip[IPV4_TTL] != hops) {
		/* Update the checksum (RFC 1624 section 3). The TTL is its word's high byte. */
		uint32_t sum = (uint16_t)~load_u16(ip + IPV4_CHECKSUM) +
			       (uint16_t) ~(ip[IPV4_TTL] << 8) + (hops << 8);

		ip[IPV4_TTL] = hops;
		store_u16(ip + IPV4_CHECKSUM, ~checksum_fold(sum));
	}
}

/*
 * The hop limit of an ECM's inner packet, which is what ends a loop of servers that forward to one
 * another. It outlasts relays that write a new ECM header, as a flag would not. A request that has
 * plainly come from its ITR, or from a DDT client, is passed on byte for byte.
 */
#pragma once

#include "wire/udp_inline.h"

#define HOPS_AFTER_RELAY 4 /* at most; ITRs start with up to 255 */
#define HOPS_LAST 1	   /* it may be answered, but not relayed again */

/*
 * Whether passing a request on takes a hop. Any loop has a request without the D bit in it, and a
 * relay sends from port 4342 or at least from another port than the one that awaits the reply.
 */
static inline bool
hops_are_due(bool ddt, uint16_t source_port, uint16_t reply_port)
{
	return !ddt && (source_port == LISP_PORT || source_port != reply_port);
}

/* What is left after one, or 0 if there was none to take. */
static inline uint8_t
hops_less_one(uint8_t hops, unsigned int record_count)
{
	/* Each record may lead somewhere else, so the copies would multiply at every hop. */
	uint8_t most = record_count > 1 ? HOPS_LAST : HOPS_AFTER_RELAY;

	if (hops > most)
		return most;
	return hops > 0 ? hops - 1 : 0;
}

/* `ip` is a whole header of either version. */
static inline uint8_t
hops_read(const uint8_t *ip)
{
	return ip[ip[0] >> 4 == 4 ? IPV4_TTL : IPV6_HOP_LIMIT];
}

static inline void
hops_write(uint8_t *ip, uint8_t hops)
{
	if (ip[0] >> 4 != 4) {
		ip[IPV6_HOP_LIMIT] = hops;
	} else if (ip[IPV4_TTL] != hops) {
		/* RFC 1624 section 3. The TTL is the upper half of its word. */
		uint32_t sum = (uint16_t)~load_u16(ip + IPV4_CHECKSUM) +
			       (uint16_t) ~(ip[IPV4_TTL] << 8) + (hops << 8);

		ip[IPV4_TTL] = hops;
		store_u16(ip + IPV4_CHECKSUM, ~checksum_fold(sum));
	}
}

/*
 * Tells the LISP messages for this daemon from the other frames on a port. Workers call it. The
 * rules are inline predicates, which both ingress_classify() and the fast path call.
 */
#pragma once

#include "port/port.h"
#include "wire/udp_inline.h"

static inline bool
ingress_is_to_port(const struct rte_ether_hdr *ethernet, const struct port *port)
{
	return memcmp(&ethernet->dst_addr, &port->mac, sizeof(port->mac)) == 0;
}

/*
 * Returns false for addresses that no genuine frame has: a multicast source MAC, a loopback address
 * (RFC 1122 section 3.2.1.3, RFC 4291 section 2.5.3), or an IPv4-mapped source in an IPv6 header.
 */
static inline bool
ingress_addresses_are_valid(const struct rte_ether_hdr *ethernet, const struct ip_addr *from,
			    const struct ip_addr *to, bool ipv4)
{
	return ip_is_v4(from) == ipv4 && !ip_is_loopback(from) && !ip_is_loopback(to) &&
	       !rte_is_multicast_ether_addr(&ethernet->src_addr);
}

/*
 * Returns whether the IPv4 header checksum must be verified in software. It need not be if the NIC
 * found it good. A virtual NIC says "none" of an intact frame whose checksum was never filled in.
 */
static inline bool
ingress_must_verify_ip(const struct rte_mbuf *frame)
{
	uint64_t flags = frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK;

	return flags != RTE_MBUF_F_RX_IP_CKSUM_GOOD && flags != RTE_MBUF_F_RX_IP_CKSUM_NONE;
}

/*
 * Returns whether the UDP checksum must be verified in software. A checksum that was left out is
 * not verified. This differs from RFC 9301 section 5, which requires one in every message.
 */
static inline bool
ingress_must_verify_udp(const struct rte_mbuf *frame, const uint8_t *udp)
{
	uint64_t flags = frame->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK;

	return flags != RTE_MBUF_F_RX_L4_CKSUM_GOOD && flags != RTE_MBUF_F_RX_L4_CKSUM_NONE &&
	       udp_header_has_checksum(udp);
}

/* Returns true for IPv6 without a UDP checksum, which is dropped (RFC 8200 section 8.1). */
static inline bool
ingress_lacks_checksum(const uint8_t *udp, bool ipv4)
{
	return !ipv4 && !udp_header_has_checksum(udp);
}

/*
 * Returns ACCEPTED, and sets `datagram`, for a LISP message to one of the `listen` addresses.
 * Returns COUNT_TO_TAP for a frame that Linux should get, or else the reason to drop the frame.
 */
enum counter ingress_classify(const struct rloc_set *listen, const struct port *port,
			      const struct rte_mbuf *frame, struct datagram *datagram);

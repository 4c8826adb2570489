/* Telling LISP messages for us from the other frames on a port. */
#pragma once

#include "port/port.h"
#include "wire/udp.h"

/* "None" is a virtual NIC vouching for a frame whose checksum was never filled in. */
static inline bool
ingress_ip_hw_cksum_ok(const struct rte_mbuf *frame)
{
	uint64_t flags = frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK;

	return flags == RTE_MBUF_F_RX_IP_CKSUM_GOOD || flags == RTE_MBUF_F_RX_IP_CKSUM_NONE;
}

static inline bool
ingress_udp_hw_cksum_ok(const struct rte_mbuf *frame)
{
	uint64_t flags = frame->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK;

	return flags == RTE_MBUF_F_RX_L4_CKSUM_GOOD || flags == RTE_MBUF_F_RX_L4_CKSUM_NONE;
}

/* ACCEPTED, with `datagram` set; COUNT_TO_TAP for the kernel's business; or why to drop it. */
enum counter ingress_classify(const struct rloc_set *listen, const struct port *port,
			      const struct rte_mbuf *frame, struct datagram *datagram);

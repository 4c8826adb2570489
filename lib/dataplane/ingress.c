#include "dataplane/ingress.h"

static inline bool
checksums_ok(const struct rte_mbuf *frame, const struct udp_packet *packet)
{
	const uint8_t *udp = packet->datagram.data - UDP_HEADER_SIZE;

	if (ingress_must_verify_ip(frame) && !udp_ip_checksum_ok(packet))
		return false;
	if (ingress_lacks_checksum(udp, packet->ipv4))
		return false;
	return !ingress_must_verify_udp(frame, udp) || udp_checksum_ok(packet);
}

enum counter
ingress_classify(const struct rloc_set *listen, const struct port *port,
		 const struct rte_mbuf *frame, struct datagram *datagram)
{
	struct udp_packet packet;
	const struct rte_ether_hdr *ethernet =
		rte_pktmbuf_mtod(frame, const struct rte_ether_hdr *);
	enum udp_verdict verdict;
	bool ipv4;

	if (unlikely(frame->data_len < sizeof(*ethernet)))
		return DROP_BAD_FRAME;
	if (unlikely(!ingress_is_to_port(ethernet, port)))
		return rte_is_multicast_ether_addr(&ethernet->dst_addr) ? COUNT_TO_TAP
									: DROP_OTHER_MAC;
	ipv4 = ethernet->ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV4);
	if (unlikely((!ipv4 && ethernet->ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV6)) ||
		     frame->nb_segs > 1))
		return COUNT_TO_TAP;

	verdict = udp_parse((const uint8_t *)(ethernet + 1), frame->data_len - sizeof(*ethernet),
			    &packet);
	if (unlikely(verdict != UDP_FOUND))
		return verdict == UDP_ABSENT ? COUNT_TO_TAP : DROP_BAD_FRAME;
	if (unlikely(packet.datagram.to.port != LISP_PORT ||
		     !rloc_set_has(listen, &packet.datagram.to.ip)))
		return COUNT_TO_TAP;
	if (unlikely(packet.ipv4 != ipv4 || ip_is_v4(&packet.datagram.to.ip) != ipv4))
		return DROP_BAD_FRAME;
	if (unlikely(!ingress_addresses_are_valid(ethernet, &packet.datagram.from.ip,
						  &packet.datagram.to.ip, ipv4)))
		return DROP_BAD_SOURCE;
	if (unlikely(!checksums_ok(frame, &packet)))
		return DROP_BAD_CHECKSUM;
	*datagram = packet.datagram;
	return ACCEPTED;
}

#include "dataplane/kernel/tap_rings.h"

#include <rte_arp.h>

#include "wire/udp_inline.h"

#define ARP_SENDER (offsetof(struct rte_arp_hdr, arp_data.arp_sip))

/*
 * Sets `sender` to the frame's source IP address, if it has one. Returns the ring that the frame
 * belongs in if that sender is unknown.
 */
static enum tap_ring
read_sender(const struct rte_mbuf *frame, struct ip_addr *sender)
{
	const struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
	const uint8_t *packet = (const uint8_t *)(ethernet + 1);
	size_t size = frame->data_len - sizeof(*ethernet);
	uint16_t type = rte_be_to_cpu_16(ethernet->ether_type);
	bool for_link = rte_is_multicast_ether_addr(&ethernet->dst_addr);

	if (type == RTE_ETHER_TYPE_IPV4 && size >= IPV4_HEADER_SIZE) {
		*sender = ip_from_v4(packet + IPV4_SOURCE);
	} else if (type == RTE_ETHER_TYPE_IPV6 && size >= IPV6_HEADER_SIZE) {
		*sender = ip_from_v6(packet + IPV6_SOURCE);
		for_link |= packet[IPV6_NEXT_HEADER] == IPPROTO_ICMPV6;
	} else {
		if (type == RTE_ETHER_TYPE_ARP && size >= sizeof(struct rte_arp_hdr))
			*sender = ip_from_v4(packet + ARP_SENDER);
		for_link = true;
	}
	return for_link ? TAP_RING_LINK : TAP_RING_OTHER;
}

static bool
is_known(const struct port *port, const struct service *service, const struct ip_addr *sender)
{
	return rloc_set_has(&service->config->dataplane.ports[port->position].gateways, sender) ||
	       source_set_has(service->server->etrs, sender) ||
	       (service->resolver != NULL && source_set_has(service->resolver->asked, sender));
}

enum counter
tap_rings_put(const struct port *port, struct tap_quotas *quotas, const struct service *service,
	      struct rte_mbuf *frame, usec_t now)
{
	struct ip_addr sender = { 0 };
	enum tap_ring ring = read_sender(frame, &sender);

	if (is_known(port, service, &sender))
		ring = TAP_RING_KNOWN;
	if (ring_is_congested(port->to_tap[ring]) &&
	    !source_quota_admit(&quotas->rings[ring], &sender, frame->pkt_len, now))
		return DROP_KERNEL_SHARE;
	return rte_ring_enqueue(port->to_tap[ring], frame) == 0 ? COUNT_TO_TAP
								: DROP_KERNEL_RING_FULL;
}

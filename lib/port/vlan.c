#include "port/vlan.h"

#include "base/hot.h"

#define VLAN_ID_MASK 0x0fff
#define MACS_SIZE (2 * sizeof(struct rte_ether_addr))

static enum counter
untag(const struct port *port, struct rte_mbuf *frame)
{
	if (!(frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED)) {
		if (frame->data_len < RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN)
			return DROP_BAD_FRAME;
		if (rte_vlan_strip(frame) != 0)
			return DROP_OTHER_VLAN;
	}
	return (frame->vlan_tci & VLAN_ID_MASK) == port->vlan ? ACCEPTED : DROP_OTHER_VLAN;
}

__rte_noinline unsigned int
vlan_receive(const struct port *port, struct rte_mbuf **frames, unsigned int count,
	     struct counters *counters)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < count; i++) {
		enum counter result = untag(port, frames[i]);

		if (likely(result == ACCEPTED)) {
			frames[kept++] = frames[i];
		} else {
			rte_pktmbuf_free(frames[i]);
			counters_bump(counters, result);
		}
	}
	return kept;
}

/* rte_vlan_insert() is not used because it refuses an external buffer, which memif may supply. */
bool
vlan_tag(const struct port *port, struct rte_mbuf *frame)
{
	rte_be16_t tag[] = { RTE_BE16(RTE_ETHER_TYPE_VLAN), rte_cpu_to_be_16(port->vlan) };
	char *start;

	if (port->inserts_tags) {
		frame->ol_flags |= RTE_MBUF_F_TX_VLAN;
		frame->vlan_tci = port->vlan;
		return true;
	}
	start = rte_pktmbuf_prepend(frame, sizeof(tag));
	if (start == NULL)
		return false;
	memmove(start, start + sizeof(tag), MACS_SIZE);
	memcpy(start + MACS_SIZE, tag, sizeof(tag));
	frame->l2_len = RTE_ETHER_HDR_LEN + sizeof(tag);
	return true;
}

/*
 * An outbox that sends messages on the ports. Each thread that sends has its own. An answer to the
 * sender goes back to the sender's MAC address, and any other message goes where the next-hop
 * mirror says. A message with no known next hop, or larger than the MTU, uses a kernel socket.
 */
#pragma once

#include "dataplane/dataplane.h"

#define EGRESS_BURST 64
#define NO_QUEUE (-1)

struct egress {
	struct thread *thread;
	bool is_worker; /* a worker must not make system calls to send */
	bool is_online; /* the thread is already online as an RCU reader whenever it sends */

	/* The frame being answered, or NULL. It becomes NULL when an answer reuses the frame. */
	struct rte_mbuf *frame;
	struct port *ingress; /* the port that the current burst came from */
	const struct ip_addr *sender;

	bool wake_kernel_thread;
	struct egress_batch {
		int queue; /* this thread's transmit queue on the port, or NO_QUEUE */
		unsigned int count;
		struct rte_mbuf *frames[EGRESS_BURST];
	} batches[CONFIG_MAX_PORTS];

	struct outbox outbox;
	struct send_batch by_kernel; /* unused on a worker, which uses the `to_kernel` ring */
};

void egress_init(struct egress *egress, struct thread *thread);

void egress_flush_port(struct egress *egress, struct port *port);

/* Sends all that is batched, and wakes the kernel thread if it has been given work. */
void egress_flush(struct egress *egress);

/* Lets the last answer to `message` overwrite it in its frame, until egress_end_answer(). */
static inline void
egress_begin_answer(struct egress *egress, struct rte_mbuf *frame, const struct ip_addr *sender,
		    const uint8_t *message)
{
	uint8_t *buffer = frame->buf_addr;
	size_t offset = message - buffer;

	egress->frame = frame;
	egress->sender = sender;
	egress->outbox.in_place = buffer + offset;
	/* The answer may need longer headers than the request had. */
	egress->outbox.in_place_room = offset >= RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN + UDP_HEADERS_MAX
					       ? frame->buf_len - offset
					       : 0;
}

/* Frees the frame, unless an answer has reused it. */
static inline void
egress_end_answer(struct egress *egress)
{
	if (egress->frame != NULL)
		rte_pktmbuf_free(egress->frame);
	egress->frame = NULL;
}

static inline void
egress_set_offloads(struct rte_mbuf *frame, const struct port *port, bool ipv4)
{
	/* Keep the flags that say who owns the buffer. They are not offloads. */
	frame->ol_flags &= RTE_MBUF_F_INDIRECT | RTE_MBUF_F_EXTERNAL;
	if (port->tx_checksums) {
		frame->ol_flags |=
			RTE_MBUF_F_TX_UDP_CKSUM |
			(ipv4 ? RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM : RTE_MBUF_F_TX_IPV6);
		frame->tx_offload = rte_mbuf_tx_offload(RTE_ETHER_HDR_LEN,
							ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE,
							0, 0, 0, 0, 0);
	}
}

/* Takes ownership of a finished frame, and adds it to the port's batch. */
static inline void
egress_put(struct egress *egress, struct port *port, struct rte_mbuf *frame)
{
	struct egress_batch *batch = &egress->batches[port->position];

	batch->frames[batch->count++] = frame;
	if (unlikely(batch->count == EGRESS_BURST))
		egress_flush_port(egress, port);
}

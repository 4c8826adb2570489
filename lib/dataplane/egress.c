#include "dataplane/egress.h"

#include "base/hot.h"
#include "port/vlan.h"

/* A neighbour is checked only while the `to_kernel` ring holds fewer slots than this. */
#define KERNEL_IDLE_LENGTH 32

/* Adds VLAN tags and lets the driver prepare the frames. Drops a frame if either fails. */
static __rte_noinline void
prepare_batch(struct egress_batch *batch, const struct port *port, struct counters *counters)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < batch->count; i++) {
		struct rte_mbuf *frame = batch->frames[i];

		if ((port->vlan == 0 || vlan_tag(port, frame)) &&
		    (!port->tx_prepare ||
		     rte_eth_tx_prepare(port->id, batch->queue, &frame, 1) == 1)) {
			batch->frames[kept++] = frame;
		} else {
			rte_pktmbuf_free(frame);
			counters_bump(counters, DROP_TX_REFUSED);
		}
	}
	batch->count = kept;
}

__rte_noinline void
egress_flush_port(struct egress *egress, struct port *port)
{
	struct egress_batch *batch = &egress->batches[port->position];
	struct counters *counters = &egress->thread->counters;
	bool parked = port_is_parked(port);
	unsigned int taken;

	if (unlikely(parked)) {
		taken = 0;
	} else if (batch->queue != NO_QUEUE) {
		if (port->vlan != 0 || port->tx_prepare)
			prepare_batch(batch, port, counters);
		taken = rte_eth_tx_burst(port->id, batch->queue, batch->frames, batch->count);
		counters_add(counters, COUNT_TX_FRAMES, taken);
	} else {
		taken = rte_ring_enqueue_burst(port->to_wire, (void **)batch->frames, batch->count,
					       NULL);
		doorbell_ring(port->sender);
	}
	if (unlikely(taken < batch->count)) {
		counters_add(counters, parked ? DROP_PORT_RESETTING : DROP_TX_FULL,
			     batch->count - taken);
		rte_pktmbuf_free_bulk(batch->frames + taken, batch->count - taken);
	}
	batch->count = 0;
}

void
egress_flush(struct egress *egress)
{
	struct dataplane *dataplane = egress->thread->dataplane;

	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (egress->batches[i].count > 0)
			egress_flush_port(egress, &dataplane->ports[i]);
	if (!egress->is_worker)
		send_batch_flush(&egress->by_kernel);
	if (egress->wake_kernel_thread)
		doorbell_ring(&dataplane->threads[THREAD_KERNEL].doorbell);
	egress->wake_kernel_thread = false;
}

static __rte_noinline void
send_by_kernel(struct egress *egress, const struct datagram *datagram)
{
	struct thread *thread = egress->thread;

	if (!egress->is_worker)
		send_batch_add(&egress->by_kernel, datagram);
	else if (msg_ring_put(&thread->dataplane->to_kernel, datagram, 0))
		egress->wake_kernel_thread = true;
	else
		counters_bump(&thread->counters, DROP_KERNEL_RING_FULL);
}

/* Returns whether to send this message through the kernel, so that it checks the neighbour. */
static bool
needs_check(const struct dataplane *dataplane, struct neighbour *neighbour)
{
	return neighbour->stale && msg_ring_length(&dataplane->to_kernel) < KERNEL_IDLE_LENGTH &&
	       neighbour_take_check(neighbour, clock_now());
}

/* Returns the port to send on, and sets the next hop's `mac`. Returns NULL to use the kernel. */
static __rte_noinline struct port *
route(const struct egress *egress, const struct ip_addr *destination, struct rte_ether_addr *mac)
{
	struct dataplane *dataplane = egress->thread->dataplane;
	struct neighbour *neighbour;
	struct port *port = NULL;

	if (dataplane->port_count == 0)
		return NULL;
	if (!egress->is_online)
		rte_rcu_qsbr_thread_online(dataplane->rcu, egress->thread->id);
	neighbour = nexthops_find(&dataplane->nexthops, destination);
	if (neighbour != NULL && !needs_check(dataplane, neighbour)) {
		*mac = neighbour->mac;
		port = &dataplane->ports[neighbour_port(neighbour)];
	}
	if (!egress->is_online)
		rte_rcu_qsbr_thread_offline(dataplane->rcu, egress->thread->id);
	return port;
}

static __rte_noinline struct rte_mbuf *
copy_to_new_frame(const struct port *port, const struct datagram *datagram, size_t headers)
{
	struct rte_mbuf *frame = rte_pktmbuf_alloc(port->pool);

	if (frame != NULL)
		memcpy(rte_pktmbuf_mtod_offset(frame, void *, headers), datagram->data,
		       datagram->size);
	return frame;
}

/*
 * Returns an mbuf with the message and `headers` bytes of room before it, or NULL if the pool is
 * empty. A message that was written over its request stays in the received mbuf.
 */
static inline struct rte_mbuf *
frame_for(struct egress *egress, const struct port *port, const struct datagram *datagram,
	  size_t headers)
{
	struct rte_mbuf *frame = egress->frame;

	if (likely(datagram->data == egress->outbox.in_place)) {
		egress->frame = NULL;
		frame->data_off = datagram->data - headers - (const uint8_t *)frame->buf_addr;
	} else if ((frame = copy_to_new_frame(port, datagram, headers)) == NULL) {
		return NULL;
	}
	frame->pkt_len = frame->data_len = headers + datagram->size;
	return frame;
}

static inline void
write_headers(struct rte_mbuf *frame, const struct port *port, const struct rte_ether_addr *mac,
	      const struct datagram *datagram)
{
	struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
	bool ipv4 = ip_is_v4(&datagram->to.ip);

	ethernet->dst_addr = *mac;
	ethernet->src_addr = port->mac;
	ethernet->ether_type = ipv4 ? RTE_BE16(RTE_ETHER_TYPE_IPV4) : RTE_BE16(RTE_ETHER_TYPE_IPV6);
	udp_write_headers((uint8_t *)(ethernet + 1), datagram, port->tx_checksums);

	egress_set_offloads(frame, port, ipv4);
}

/*
 * Returns whether a message can go straight back to the MAC address that the request came from.
 * It cannot if the source was a broadcast address. The kernel gets such a message, and refuses it.
 */
static inline bool
is_for_sender(const struct egress *egress, const struct ip_addr *destination)
{
	return egress->frame != NULL && ip_equal(destination, egress->sender) &&
	       !nexthops_is_broadcast(&egress->thread->dataplane->nexthops, destination);
}

static FLATTEN void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct egress *egress = container_of(outbox, struct egress, outbox);
	size_t ip_headers = udp_headers_size(&datagram->to.ip);
	struct port *port = egress->ingress;
	struct rte_ether_addr mac;
	struct rte_mbuf *frame;

	if (likely(is_for_sender(egress, &datagram->to.ip)))
		mac = rte_pktmbuf_mtod(egress->frame, struct rte_ether_hdr *)->src_addr;
	else
		port = route(egress, &datagram->to.ip, &mac);
	if (unlikely(port == NULL || ip_headers + datagram->size > port->mtu)) {
		send_by_kernel(egress, datagram);
		return;
	}
	frame = frame_for(egress, port, datagram, sizeof(struct rte_ether_hdr) + ip_headers);
	if (unlikely(frame == NULL)) {
		counters_bump(&egress->thread->counters, DROP_NO_MBUF);
		return;
	}
	write_headers(frame, port, &mac, datagram);
	egress_put(egress, port, frame);
}

void
egress_init(struct egress *egress, struct thread *thread)
{
	const struct dataplane *dataplane = thread->dataplane;

	egress->thread = thread;
	egress->is_worker = thread->id >= THREAD_FIRST_WORKER;
	egress->is_online = egress->is_worker || thread->id == THREAD_SIGNER;
	egress->outbox.send = send_datagram;
	egress->by_kernel.sockets = &dataplane->sockets[0];
	egress->by_kernel.counters = &thread->counters;
	for (unsigned int i = 0; i < dataplane->port_count; i++) {
		egress->batches[i].queue = NO_QUEUE;
		for (int queue = dataplane->ports[i].queue_count - 1; queue >= 0; queue--)
			if (dataplane_queue_owner(dataplane, i, queue) == thread->id)
				egress->batches[i].queue = queue;
	}
}

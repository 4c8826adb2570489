/* A worker on port queues: burst in, look up together, answer in place, burst out. */
#include "dataplane/port_worker.h"

#include <stdlib.h>

#include <rte_prefetch.h>

#include "base/hot.h"
#include "base/memory.h"
#include "dataplane/desk.h"
#include "dataplane/egress.h"
#include "wire/udp.h"

/*
 * Few drivers can interrupt, so an idle worker naps between polls: for an eighth of the time that
 * it has been idle, up to a millisecond for each worker, which keeps the daemon's cost the same.
 */
#define SPIN_TIME (MILLISECOND / 10)
#define NAP_FRACTION 8
#define MAX_NAP MILLISECOND

struct port_worker {
	struct thread *thread;
	unsigned int source_count;
	struct source {
		struct port *port;
		uint16_t queue;
	} sources[CONFIG_MAX_PORTS * PORT_MAX_QUEUES];
	struct desk desk;
	struct egress egress;
};

static inline bool
checksums_ok(const struct rte_mbuf *frame, const struct udp_packet *packet)
{
	uint64_t ip = frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK;
	uint64_t udp = frame->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK;

	/* "None" is a virtual NIC vouching for a frame whose checksum was never filled in. */
	if (ip != RTE_MBUF_F_RX_IP_CKSUM_GOOD && ip != RTE_MBUF_F_RX_IP_CKSUM_NONE &&
	    !udp_ip_checksum_ok(packet))
		return false;
	if (!packet->ipv4 && !udp_has_checksum(packet))
		return false;
	return udp == RTE_MBUF_F_RX_L4_CKSUM_GOOD || udp == RTE_MBUF_F_RX_L4_CKSUM_NONE ||
	       udp_checksum_ok(packet);
}

/* ACCEPTED for a LISP message to us, COUNT_TO_TAP for the kernel's business, or why to drop it. */
static inline enum counter
classify(const struct dataplane *dataplane, const struct port *port, const struct rte_mbuf *frame,
	 struct datagram *datagram)
{
	const struct rte_ether_hdr *ethernet =
		rte_pktmbuf_mtod(frame, const struct rte_ether_hdr *);
	struct udp_packet packet;
	enum udp_verdict verdict;
	bool ipv4;

	if (unlikely(frame->data_len < sizeof(*ethernet)))
		return DROP_BAD_FRAME;
	if (unlikely(!rte_is_same_ether_addr(&ethernet->dst_addr, &port->mac)))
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
		     !rloc_set_has(&dataplane->listen, &packet.datagram.to.ip)))
		return COUNT_TO_TAP;
	if (unlikely(packet.ipv4 != ipv4 || ip_is_v4(&packet.datagram.to.ip) != ipv4))
		return DROP_BAD_FRAME;
	if (unlikely(ip_is_v4(&packet.datagram.from.ip) != ipv4 ||
		     ip_is_loopback(&packet.datagram.from.ip) ||
		     ip_is_loopback(&packet.datagram.to.ip) ||
		     rte_is_multicast_ether_addr(&ethernet->src_addr)))
		return DROP_BAD_SOURCE;
	if (unlikely(!checksums_ok(frame, &packet)))
		return DROP_BAD_CHECKSUM;
	*datagram = packet.datagram;
	return ACCEPTED;
}

static APART void
divert(struct port_worker *worker, struct port *port, struct rte_mbuf *frame, enum counter fate)
{
	if (fate == COUNT_TO_TAP && rte_ring_enqueue(port->to_tap, frame) != 0)
		fate = DROP_KERNEL_RING_FULL;
	if (fate == COUNT_TO_TAP)
		worker->egress.wake_bridge = true;
	else
		rte_pktmbuf_free(frame);
	counters_bump(&worker->thread->counters, fate);
}

static inline void
answer(struct port_worker *worker, struct rte_mbuf *frame, const struct job *job)
{
	struct egress *egress = &worker->egress;
	uint8_t *buffer = frame->buf_addr;
	size_t offset = job->datagram.data - buffer;

	egress->frame = frame;
	egress->sender = &job->datagram.from.ip;
	egress->outbox.in_place = buffer + offset;
	/* The answer may need longer headers than the request had. */
	egress->outbox.in_place_room = offset >= sizeof(struct rte_ether_hdr) + UDP_HEADERS_MAX
					       ? frame->buf_len - offset
					       : 0;
	desk_answer(&worker->desk, job);
	if (egress->frame != NULL)
		rte_pktmbuf_free(frame);
}

/* Leaves in `frames` those that are LISP messages to us, with a job for each. */
static STAGE unsigned int
classify_all(struct port_worker *worker, struct port *port, struct rte_mbuf **frames,
	     unsigned int received)
{
	const struct dataplane *dataplane = worker->thread->dataplane;
	unsigned int count = 0;

	for (unsigned int i = 0; i < received; i++) {
		enum counter fate =
			classify(dataplane, port, frames[i], &worker->desk.jobs[count].datagram);

		if (likely(fate == ACCEPTED))
			frames[count++] = frames[i];
		else
			divert(worker, port, frames[i], fate);
	}
	return count;
}

static unsigned int
serve_queue(struct port_worker *worker, const struct source *source)
{
	struct rte_mbuf *frames[LOOKUP_BURST];
	unsigned int received =
		rte_eth_rx_burst(source->port->id, source->queue, frames, LOOKUP_BURST);
	struct job *jobs = worker->desk.jobs;
	unsigned int count;

	if (received == 0)
		return 0;
	counters_add(&worker->thread->counters, COUNT_RX_FRAMES, received);
	for (unsigned int i = 0; i < received; i++) {
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], void *));
		rte_prefetch0(rte_pktmbuf_mtod_offset(frames[i], void *, RTE_CACHE_LINE_SIZE));
	}
	count = classify_all(worker, source->port, frames, received);
	desk_prepare(&worker->desk, count);
	worker->egress.ingress = source->port;
	for (unsigned int i = 0; i < count; i++)
		answer(worker, frames[i], &jobs[i]);
	egress_flush(&worker->egress);
	desk_finish(&worker->desk);
	return received;
}

/* Sends the frames of threads that have no queue on the port. */
static unsigned int
serve_ring(struct port_worker *worker, struct port *port)
{
	struct rte_mbuf *frames[EGRESS_BURST];
	unsigned int count =
		rte_ring_dequeue_burst(port->to_wire, (void **)frames, EGRESS_BURST, NULL);

	for (unsigned int i = 0; i < count; i++)
		egress_put(&worker->egress, port, frames[i]);
	if (count > 0)
		egress_flush(&worker->egress);
	return count;
}

unsigned int
port_worker_poll(struct port_worker *worker)
{
	unsigned int work = 0;

	for (unsigned int i = 0; i < worker->source_count; i++) {
		work += serve_queue(worker, &worker->sources[i]);
		if (worker->sources[i].queue == 0)
			work += serve_ring(worker, worker->sources[i].port);
	}
	return work;
}

static void
nap(struct port_worker *worker, usec_t idle_time)
{
	struct thread *thread = worker->thread;
	struct dataplane *dataplane = thread->dataplane;
	usec_t length = RTE_MIN(idle_time / NAP_FRACTION, MAX_NAP * dataplane->worker_count);

	doorbell_arm(&thread->doorbell);
	for (unsigned int i = 0; i < worker->source_count; i++)
		if (worker->sources[i].queue == 0 &&
		    !rte_ring_empty(worker->sources[i].port->to_wire))
			length = 0;
	rte_rcu_qsbr_thread_offline(dataplane->rcu, thread->id);
	doorbell_wait(&thread->doorbell, NULL, 0, length);
	rte_rcu_qsbr_thread_online(dataplane->rcu, thread->id);
}

static void
run(struct port_worker *worker)
{
	struct thread *thread = worker->thread;
	struct dataplane *dataplane = thread->dataplane;
	usec_t idle_since = NEVER;

	rte_rcu_qsbr_thread_online(dataplane->rcu, thread->id);
	while (dataplane_running(dataplane)) {
		if (port_worker_poll(worker) > 0) {
			idle_since = NEVER;
		} else if (!dataplane->polling) {
			usec_t now = clock_now();

			idle_since = RTE_MIN(idle_since, now);
			if (now - idle_since > SPIN_TIME)
				nap(worker, now - idle_since);
		}
		rte_rcu_qsbr_quiescent(dataplane->rcu, thread->id);
	}
	rte_rcu_qsbr_thread_offline(dataplane->rcu, thread->id);
}

struct port_worker *
port_worker_create(struct thread *thread)
{
	struct port_worker *worker = memory_new_aligned(sizeof(*worker));
	struct dataplane *dataplane = thread->dataplane;

	worker->thread = thread;
	egress_init(&worker->egress, thread);
	desk_init(&worker->desk, thread, &worker->egress.outbox);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		for (uint16_t queue = 0; queue < dataplane->ports[i].queue_count; queue++)
			if (dataplane_queue_owner(dataplane, i, queue) == thread->id)
				worker->sources[worker->source_count++] =
					(struct source){ &dataplane->ports[i], queue };
	return worker;
}

int
port_worker_main(void *argument)
{
	struct port_worker *worker = port_worker_create(argument);

	if (worker->source_count > 0)
		run(worker);
	free(worker);
	return 0;
}

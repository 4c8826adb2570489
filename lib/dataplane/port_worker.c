/* A worker on port queues: burst in, look up together, answer in place, burst out. */
#include "dataplane/port_worker.h"

#include <stdlib.h>

#include <rte_prefetch.h>

#include "base/hot.h"
#include "base/memory.h"
#include "dataplane/fastpath/frames.h"
#include "dataplane/ingress.h"
#include "dataplane/kernel/tap_rings.h"
#include "dataplane/punt.h"
#include "port/vlan.h"

/*
 * Few drivers can interrupt, so an idle worker naps between polls: for an eighth of the time that
 * it has been idle, up to a millisecond for each worker, which keeps the daemon's cost the same.
 */
#define SPIN_TIME (MILLISECOND / 10)
#define NAP_FRACTION 8
#define MAX_NAP MILLISECOND

/* While bursts are full, what is for other threads may wait this long, to go in larger batches. */
#define HOLD_TIME (MILLISECOND / 20)

_Static_assert(LOOKUP_BURST % 8 == 0, "drivers with vector code round a burst down");

struct port_worker {
	struct thread *thread;
	unsigned int source_count;
	struct source {
		struct port *port;
		uint16_t queue;
	} sources[CONFIG_MAX_PORTS * PORT_MAX_QUEUES];
	struct request_templates templates;
	struct punt_ctx punt;
	usec_t held_since;
	struct egress egress;
	struct tap_quotas tap_quotas;
};

static __rte_noinline void
divert(struct port_worker *worker, struct port *port, struct rte_mbuf *frame, enum counter fate)
{
	const struct responder *responder = &worker->punt.responder;

	if (fate == COUNT_TO_TAP)
		fate = tap_rings_put(port, &worker->tap_quotas, responder->service, frame,
				     responder->context.now);
	if (fate == COUNT_TO_TAP)
		worker->egress.wake_kernel_thread = true;
	else
		rte_pktmbuf_free(frame);
	counters_bump(&worker->thread->counters, fate);
}

/* Leaves in `frames` those that are LISP messages to us, with a job for each. */
static FLATTEN unsigned int
classify_all(struct port_worker *worker, struct port *port, struct rte_mbuf **frames,
	     unsigned int received)
{
	const struct dataplane *dataplane = worker->thread->dataplane;
	unsigned int count = 0;

	for (unsigned int i = 0; i < received; i++) {
		enum counter fate = ingress_classify(&dataplane->listen, port, frames[i],
						     &worker->punt.jobs[count].datagram);

		if (likely(fate == ACCEPTED))
			frames[count++] = frames[i];
		else
			divert(worker, port, frames[i], fate);
	}
	return count;
}

/* For whatever the express lane has left. */
static void
serve_frames(struct port_worker *worker, struct rte_mbuf **frames, unsigned int count)
{
	struct egress *egress = &worker->egress;
	struct job *jobs = worker->punt.jobs;

	count = classify_all(worker, egress->ingress, frames, count);
	responder_prepare(&worker->punt.responder, jobs, count);
	for (unsigned int i = 0; i < count; i++) {
		egress_begin_answer(egress, frames[i], &jobs[i].datagram.from.ip,
				    jobs[i].datagram.data);
		answer_or_punt(&worker->punt, &jobs[i]);
		egress_end_answer(egress);
	}
}

static void
take_miss(void *punt, const struct datagram *datagram)
{
	punt_message(punt, PUNT_REQUESTS, datagram);
}

static unsigned int
serve_queue(struct port_worker *worker, const struct source *source)
{
	struct rte_mbuf *frames[LOOKUP_BURST];
	_Atomic uint64_t *total = &source->port->received[source->queue].frames;
	unsigned int received, count;

	if (unlikely(port_is_parked(source->port)))
		return 0;
	received = rte_eth_rx_burst(source->port->id, source->queue, frames, LOOKUP_BURST);
	if (received == 0)
		return 0;
	counters_add(&worker->thread->counters, COUNT_RX_FRAMES, received);
	atomic_store_explicit(total, *total + received, memory_order_relaxed);
	for (unsigned int i = 0; i < received; i++) {
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], void *));
		rte_prefetch0(rte_pktmbuf_mtod_offset(frames[i], void *, RTE_CACHE_LINE_SIZE));
	}
	count = received;
	if (source->port->vlan != 0)
		count = vlan_receive(source->port, frames, count, &worker->thread->counters);
	punt_begin_burst(&worker->punt);
	worker->egress.ingress = source->port;
	count = fastpath_serve(&worker->templates, &worker->punt.responder, &worker->egress, frames,
			       count, take_miss, &worker->punt);
	if (count > 0)
		serve_frames(worker, frames, count);
	egress_flush(&worker->egress);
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
	const struct context *context = &worker->punt.responder.context;
	unsigned int work = 0, received = 0;

	for (unsigned int i = 0; i < worker->source_count; i++) {
		received += serve_queue(worker, &worker->sources[i]);
		if (worker->sources[i].queue == 0)
			work += serve_ring(worker, worker->sources[i].port);
	}
	if (received < LOOKUP_BURST || context->now - worker->held_since >= HOLD_TIME) {
		punt_flush(&worker->punt);
		worker->held_since = context->now;
	}
	return work + received;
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
		thread_count_iteration(thread);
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
	templates_init(&worker->templates);
	egress_init(&worker->egress, thread);
	punt_init(&worker->punt, thread, &worker->egress.outbox);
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

#include "dataplane/port_worker.h"

#include <stdlib.h>

#include <rte_prefetch.h>

#include "base/hot.h"
#include "base/memory.h"
#include "dataplane/ingress.h"
#include "port/vlan.h"

/*
 * Few drivers can interrupt, so an idle worker sleeps between polls. After SPIN_TIME, each sleep
 * lasts an eighth of the time that the worker has been idle. The limit is MAX_SLEEP times the
 * number of workers, so that an idle daemon costs the same however many workers it has.
 */
#define SPIN_TIME (MILLISECOND / 10)
#define SLEEP_FRACTION 8
#define MAX_SLEEP MILLISECOND

/* While bursts are full, punted messages may wait this long, so that batches are larger. */
#define HOLD_TIME (MILLISECOND / 20)

_Static_assert(LOOKUP_BURST % 8 == 0, "drivers with vector code round a burst down");

/* Passes a frame to the TAP interface or drops it, as ingress_classify() has decided. */
static __rte_noinline void
divert(struct port_worker *worker, struct port *port, struct rte_mbuf *frame, enum counter verdict)
{
	const struct responder *responder = &worker->punt.responder;

	if (verdict == COUNT_TO_TAP)
		verdict = tap_rings_put(port, &worker->tap_quotas, responder->service, frame,
					responder->context.now);
	if (verdict == COUNT_TO_TAP)
		worker->egress.wake_kernel_thread = true;
	else
		rte_pktmbuf_free(frame);
	counters_bump(&worker->thread->counters, verdict);
}

/* Keeps in `frames` only the LISP messages, starts a job for each, and returns their number. */
static FLATTEN unsigned int
classify_all(struct port_worker *worker, struct port *port, struct rte_mbuf **frames,
	     unsigned int received)
{
	const struct dataplane *dataplane = worker->thread->dataplane;
	unsigned int count = 0;

	for (unsigned int i = 0; i < received; i++) {
		enum counter verdict = ingress_classify(&dataplane->listen, port, frames[i],
							&worker->punt.jobs[count].datagram);

		if (likely(verdict == ACCEPTED))
			frames[count++] = frames[i];
		else
			divert(worker, port, frames[i], verdict);
	}
	return count;
}

void
port_worker_general_path(struct port_worker *worker, struct rte_mbuf **frames, unsigned int count)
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

#ifdef NO_FAST_PATH
unsigned int
port_worker_fast_path(__rte_unused struct port_worker *worker,
		      __rte_unused struct rte_mbuf **frames, unsigned int count)
{
	return count;
}
#else
static void
punt_cache_miss(void *context, const struct xeid *eid, const struct datagram *request)
{
	struct punt_ctx *punt = context;

	punt_message(punt, responder_miss_class(&punt->responder, eid), request);
}

unsigned int
port_worker_fast_path(struct port_worker *worker, struct rte_mbuf **frames, unsigned int count)
{
	return fastpath_serve(&worker->templates, &worker->punt.responder, &worker->egress, frames,
			      count, punt_cache_miss, &worker->punt);
}
#endif

static unsigned int
serve_queue(struct port_worker *worker, const struct port_rxq *rxq)
{
	struct rte_mbuf *frames[LOOKUP_BURST];
	_Atomic uint64_t *total = &rxq->port->received[rxq->queue].frames;
	unsigned int received, count;

	if (unlikely(port_is_parked(rxq->port)))
		return 0;
	received = rte_eth_rx_burst(rxq->port->id, rxq->queue, frames, LOOKUP_BURST);
	if (received == 0)
		return 0;
	counters_add(&worker->thread->counters, COUNT_RX_FRAMES, received);
	atomic_store_explicit(total, *total + received, memory_order_relaxed);
	for (unsigned int i = 0; i < received; i++) {
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], void *));
		rte_prefetch0(rte_pktmbuf_mtod_offset(frames[i], void *, RTE_CACHE_LINE_SIZE));
	}
	count = received;
	if (rxq->port->vlan != 0)
		count = vlan_receive(rxq->port, frames, count, &worker->thread->counters);
	punt_begin_burst(&worker->punt);
	worker->egress.ingress = rxq->port;
	count = port_worker_fast_path(worker, frames, count);
	if (count > 0)
		port_worker_general_path(worker, frames, count);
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

	for (unsigned int i = 0; i < worker->rxq_count; i++) {
		received += serve_queue(worker, &worker->rxqs[i]);
		if (worker->rxqs[i].queue == 0)
			work += serve_ring(worker, worker->rxqs[i].port);
	}
	if (received < LOOKUP_BURST || context->now - worker->held_since >= HOLD_TIME) {
		punt_flush(&worker->punt);
		worker->held_since = context->now;
	}
	return work + received;
}

static void
sleep_while_idle(struct port_worker *worker, usec_t idle_time)
{
	struct thread *thread = worker->thread;
	struct dataplane *dataplane = thread->dataplane;
	usec_t length = RTE_MIN(idle_time / SLEEP_FRACTION, MAX_SLEEP * dataplane->worker_count);

	doorbell_arm(&thread->doorbell);
	for (unsigned int i = 0; i < worker->rxq_count; i++)
		if (worker->rxqs[i].queue == 0 && !rte_ring_empty(worker->rxqs[i].port->to_wire))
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
				sleep_while_idle(worker, now - idle_since);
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
#ifndef NO_FAST_PATH
	templates_init(&worker->templates);
#endif
	egress_init(&worker->egress, thread);
	punt_init(&worker->punt, thread, &worker->egress.outbox);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		for (uint16_t queue = 0; queue < dataplane->ports[i].queue_count; queue++)
			if (dataplane_queue_owner(dataplane, i, queue) == thread->id)
				worker->rxqs[worker->rxq_count++] =
					(struct port_rxq){ &dataplane->ports[i], queue };
	return worker;
}

int
port_worker_main(void *argument)
{
	struct port_worker *worker = port_worker_create(argument);

	if (worker->rxq_count > 0)
		run(worker);
	free(worker);
	return 0;
}

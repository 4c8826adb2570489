#include "dataplane/desk.h"

void
desk_init(struct desk *desk, struct thread *thread, struct outbox *outbox)
{
	desk->thread = thread;
	desk->responder.replica = thread->replica;
	desk->responder.context =
		(struct context){ .outbox = outbox, .counters = &thread->counters };
}

void
desk_prepare(struct desk *desk, unsigned int count)
{
	desk->responder.service =
		atomic_load_explicit(&desk->thread->dataplane->service, memory_order_acquire);
	desk->responder.context.now = clock_now();
	responder_prepare(&desk->responder, desk->jobs, count);
}

static enum counter
hand_over(struct desk *desk, enum lane lane, const struct datagram *datagram)
{
	struct queue *queue = &desk->thread->dataplane->lanes[lane];

	/* Answers were asked for, so the pending list already shares them out. */
	if (lane != LANE_ANSWERS &&
	    !queue_admits(queue, &desk->shares[lane], datagram, desk->responder.context.now))
		return DROP_CONTROL_SHARE;
	desk->handed_over = true;
	return queue_put(queue, datagram) ? COUNT_TO_CONTROL : DROP_CONTROL_RING_FULL;
}

void
desk_answer(struct desk *desk, const struct job *job)
{
	enum lane lane = responder_answer(&desk->responder, job);

	if (lane != LANE_NONE)
		counters_bump(&desk->thread->counters, hand_over(desk, lane, &job->datagram));
}

void
desk_finish(struct desk *desk)
{
	if (desk->handed_over)
		doorbell_ring(&desk->thread->dataplane->threads[THREAD_CONTROL].doorbell);
	desk->handed_over = false;
}

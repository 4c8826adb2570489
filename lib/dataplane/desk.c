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
desk_begin(struct desk *desk)
{
	desk->responder.service =
		atomic_load_explicit(&desk->thread->dataplane->service, memory_order_acquire);
	context_read_clocks(&desk->responder.context);
}

static enum counter
hand_over(struct desk *desk, enum lane lane, const struct datagram *datagram)
{
	struct queue *queue = &desk->thread->dataplane->lanes[lane];
	bool to_signer = lane >= LANE_FIRST_SIGNER;

	/* Answers were asked for, so the pending list already shares them out. */
	if (lane != LANE_ANSWERS &&
	    !queue_admits(queue, &desk->shares[lane], datagram, desk->responder.context.now))
		return to_signer ? DROP_SIGNER_BUSY : DROP_CONTROL_SHARE;
	*(to_signer ? &desk->for_signer : &desk->for_control) = true;
	if (queue_put(queue, datagram))
		return to_signer ? COUNT_TO_SIGNER : COUNT_TO_CONTROL;
	return to_signer ? DROP_SIGNER_BUSY : DROP_CONTROL_RING_FULL;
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
	struct thread *threads = desk->thread->dataplane->threads;

	if (desk->for_control)
		doorbell_ring(&threads[THREAD_CONTROL].doorbell);
	if (desk->for_signer)
		doorbell_ring(&threads[THREAD_SIGNER].doorbell);
	desk->for_control = desk->for_signer = false;
}

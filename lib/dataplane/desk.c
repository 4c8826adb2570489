#include "dataplane/desk.h"

#define CROWDED_FOR MINUTE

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

	if (!shares_admit(&desk->shares[lane], queue->ring, &datagram->from.ip, datagram->size,
			  desk->responder.context.now))
		return to_signer ? DROP_SIGNER_BUSY : DROP_CONTROL_SHARE;
	*(to_signer ? &desk->for_signer : &desk->for_control) = true;
	if (queue_put(queue, datagram))
		return to_signer ? COUNT_TO_SIGNER : COUNT_TO_CONTROL;
	return to_signer ? DROP_SIGNER_BUSY : DROP_CONTROL_RING_FULL;
}

/* One lane is enough without a flood, and keeps an ETR's registers in order as it becomes known. */
static enum lane
lane_for_register(struct desk *desk, enum lane earned)
{
	usec_t now = desk->responder.context.now;

	if (shares_apply_to(desk->thread->dataplane->lanes[LANE_REGISTERS].ring))
		desk->crowded_until = now + CROWDED_FOR;
	return now < desk->crowded_until ? earned : LANE_REGISTERS;
}

void
desk_answer(struct desk *desk, const struct job *job)
{
	enum lane lane = responder_answer(&desk->responder, job);

	if (lane == LANE_REGISTERS || lane == LANE_KNOWN_ETRS)
		lane = lane_for_register(desk, lane);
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

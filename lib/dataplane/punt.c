#include "dataplane/punt.h"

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

static bool
is_crowded(struct desk *desk, enum lane lane)
{
	unsigned int bit = 1U << lane;

	if (!(desk->seen & bit) && shares_apply_to(desk->thread->dataplane->lanes[lane].ring))
		desk->crowded |= bit;
	desk->seen |= bit;
	return desk->crowded & bit;
}

static void
note_put(struct desk *desk, enum lane lane, unsigned int count, bool taken)
{
	if (lane >= LANE_FIRST_SIGNER) {
		desk->for_signer = true;
		counters_add(&desk->thread->counters, taken ? COUNT_TO_SIGNER : DROP_SIGNER_BUSY,
			     count);
	} else {
		desk->for_control = true;
		counters_add(&desk->thread->counters,
			     taken ? COUNT_TO_CONTROL : DROP_CONTROL_RING_FULL, count);
	}
	desk->seen &= ~(1U << lane);
}

static void
flush(struct desk *desk, enum lane lane)
{
	unsigned int count = desk->batches[lane].count;

	if (count > 0)
		note_put(desk, lane, count,
			 queue_put_batch(&desk->thread->dataplane->lanes[lane],
					 &desk->batches[lane]));
}

void
desk_hand_over(struct desk *desk, enum lane lane, const struct datagram *datagram)
{
	if (is_crowded(desk, lane) && !shares_admit(&desk->shares[lane], &datagram->from.ip,
						    datagram->size, desk->responder.context.now)) {
		counters_bump(&desk->thread->counters,
			      lane >= LANE_FIRST_SIGNER ? DROP_SIGNER_BUSY : DROP_CONTROL_SHARE);
	} else if (!queue_batch_add(&desk->batches[lane], datagram)) {
		flush(desk, lane);
		note_put(desk, lane, 1, queue_put(&desk->thread->dataplane->lanes[lane], datagram));
	}
}

/* One lane is enough without a flood, and keeps an ETR's registers in order as it becomes known. */
static enum lane
lane_for_register(struct desk *desk, enum lane earned)
{
	usec_t now = desk->responder.context.now;

	if (is_crowded(desk, LANE_REGISTERS))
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
		desk_hand_over(desk, lane, &job->datagram);
}

void
desk_finish(struct desk *desk)
{
	struct thread *threads = desk->thread->dataplane->threads;

	for (unsigned int lane = 0; desk->seen != 0 && lane < LANE_COUNT; lane++)
		flush(desk, lane);
	desk->seen = desk->crowded = 0;
	if (desk->for_control)
		doorbell_ring(&threads[THREAD_CONTROL].doorbell);
	if (desk->for_signer)
		doorbell_ring(&threads[THREAD_SIGNER].doorbell);
	desk->for_control = desk->for_signer = false;
}

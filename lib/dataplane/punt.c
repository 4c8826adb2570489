#include "dataplane/punt.h"

#define CONGESTED_FOR MINUTE

void
punt_init(struct punt_ctx *punt, struct thread *thread, struct outbox *outbox)
{
	punt->thread = thread;
	punt->responder.replica = thread->replica;
	punt->responder.context =
		(struct context){ .outbox = outbox, .counters = &thread->counters };
}

void
punt_begin_burst(struct punt_ctx *punt)
{
	punt->responder.service =
		atomic_load_explicit(&punt->thread->dataplane->service, memory_order_acquire);
	context_read_clocks(&punt->responder.context);
}

/* Reads the ring's length once for each batch, because each read misses the CPU cache. */
static bool
is_congested(struct punt_ctx *punt, enum punt_class punt_class)
{
	unsigned int bit = 1U << punt_class;

	if (!(punt->checked & bit) &&
	    ring_is_congested(punt->thread->dataplane->punt_rings[punt_class].ring))
		punt->congested |= bit;
	punt->checked |= bit;
	return punt->congested & bit;
}

/* Counts `count` messages that the ring has `taken` or refused, and notes whom to wake. */
static void
count_enqueued(struct punt_ctx *punt, enum punt_class punt_class, unsigned int count, bool taken)
{
	if (punt_class >= PUNT_FIRST_SIGNER) {
		punt->wake_signer = true;
		counters_add(&punt->thread->counters, taken ? COUNT_TO_SIGNER : DROP_SIGNER_BUSY,
			     count);
	} else {
		punt->wake_control = true;
		counters_add(&punt->thread->counters,
			     taken ? COUNT_TO_CONTROL : DROP_CONTROL_RING_FULL, count);
	}
	punt->checked &= ~(1U << punt_class);
}

static void
flush_batch(struct punt_ctx *punt, enum punt_class punt_class)
{
	unsigned int count = punt->batches[punt_class].count;

	if (count > 0)
		count_enqueued(punt, punt_class, count,
			       msg_ring_put_batch(&punt->thread->dataplane->punt_rings[punt_class],
						  &punt->batches[punt_class]));
}

void
punt_message(struct punt_ctx *punt, enum punt_class punt_class, const struct datagram *datagram)
{
	usec_t now = punt->responder.context.now;

	if (is_congested(punt, punt_class) &&
	    !source_quota_admit(&punt->quotas[punt_class], &datagram->from.ip, datagram->size,
				now)) {
		counters_bump(&punt->thread->counters, punt_class >= PUNT_FIRST_SIGNER
							       ? DROP_SIGNER_BUSY
							       : DROP_CONTROL_SHARE);
	} else if (!msg_ring_batch_add(&punt->batches[punt_class], datagram, now)) {
		flush_batch(punt, punt_class);
		count_enqueued(punt, punt_class, 1,
			       msg_ring_put(&punt->thread->dataplane->punt_rings[punt_class],
					    datagram, now));
	}
}

/*
 * Uses the ring for known ETRs only during a flood of registers, and for CONGESTED_FOR after it. At
 * other times one ring is enough, and keeps an ETR's registers in order when the ETR becomes known.
 */
static enum punt_class
punt_class_for_register(struct punt_ctx *punt, enum punt_class by_source)
{
	usec_t now = punt->responder.context.now;

	if (is_congested(punt, PUNT_REGISTERS))
		punt->congested_until = now + CONGESTED_FOR;
	return now < punt->congested_until ? by_source : PUNT_REGISTERS;
}

void
answer_or_punt(struct punt_ctx *punt, struct job *job)
{
	enum punt_class punt_class = responder_answer(&punt->responder, job);

	if (punt_class == PUNT_REGISTERS || punt_class == PUNT_KNOWN_ETRS)
		punt_class = punt_class_for_register(punt, punt_class);
	if (punt_class != PUNT_NONE)
		punt_message(punt, punt_class, &job->datagram);
}

void
punt_flush(struct punt_ctx *punt)
{
	struct thread *threads = punt->thread->dataplane->threads;

	for (unsigned int punt_class = 0; punt->checked != 0 && punt_class < PUNT_CLASS_COUNT;
	     punt_class++)
		flush_batch(punt, punt_class);
	punt->checked = punt->congested = 0;
	if (punt->wake_control)
		doorbell_ring(&threads[THREAD_CONTROL].doorbell);
	if (punt->wake_signer)
		doorbell_ring(&threads[THREAD_SIGNER].doorbell);
	punt->wake_control = punt->wake_signer = false;
}

/*
 * Punts the messages that a worker cannot answer to the control core or the signer. Each thread
 * that receives messages has its own context, which also holds its responder. Messages are copied
 * into one batch for each punt class, and each batch enters its ring in one operation.
 */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/source_quota.h"

struct punt_ctx {
	struct thread *thread;
	/* These two have one bit for each punt class, and punt_flush() clears them. */
	unsigned int checked;	/* the ring's length has been read since this thread added to it */
	unsigned int congested; /* the ring was found congested */
	bool wake_control, wake_signer;
	struct job jobs[LOOKUP_BURST];
	struct responder responder;
	struct source_quota quotas[PUNT_CLASS_COUNT];
	struct msg_ring_batch batches[PUNT_CLASS_COUNT];
	usec_t congested_until; /* until then, known ETRs use their own ring */
};

void punt_init(struct punt_ctx *punt, struct thread *thread, struct outbox *outbox);

/* Reads the live service and the clocks. The thread must stay RCU-online during the burst. */
void punt_begin_burst(struct punt_ctx *punt);

/* Answers a job that responder_prepare() has seen, or punts its message. */
void answer_or_punt(struct punt_ctx *punt, struct job *job);

/* Adds a message to its class's batch. On a congested ring, the source quota may drop it. */
void punt_message(struct punt_ctx *punt, enum punt_class punt_class,
		  const struct datagram *datagram);

/* Puts the batches in their rings and wakes their threads. Call it after one or more bursts. */
void punt_flush(struct punt_ctx *punt);

/* What every thread that answers messages has: a responder, and the way to the control core. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/source_quota.h"

struct punt_ctx {
	struct thread *thread;
	/* Sets of lanes: those looked at since they last took something, and those then crowded. */
	unsigned int seen, congested;
	bool for_control, for_signer; /* whether either has been handed anything of late */
	struct job jobs[LOOKUP_BURST];
	struct responder responder;
	struct source_quota quotas[PUNT_CLASS_COUNT];
	struct msg_ring_batch batches[PUNT_CLASS_COUNT];
	usec_t congested_until; /* while known ETRs take their own lane */
};

void punt_init(struct punt_ctx *punt, struct thread *thread, struct outbox *outbox);

/* Starts on a burst. The thread stays online as an RCU reader while it answers that. */
void punt_begin_burst(struct punt_ctx *punt);
void answer_or_punt(struct punt_ctx *punt, const struct job *job);

/* For a message that is known to need this lane. */
void punt_message(struct punt_ctx *punt, enum punt_class punt_class,
		  const struct datagram *datagram);

/* After one burst or several: puts what is for other threads in their rings, and wakes them. */
void punt_flush(struct punt_ctx *punt);

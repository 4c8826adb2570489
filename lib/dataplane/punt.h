/* What every thread that answers messages has: a responder, and the way to the control core. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/source_quota.h"

struct desk {
	struct thread *thread;
	/* Sets of lanes: those looked at since they last took something, and those then crowded. */
	unsigned int seen, crowded;
	bool for_control, for_signer; /* whether either has been handed anything of late */
	struct job jobs[LOOKUP_BURST];
	struct responder responder;
	struct shares shares[LANE_COUNT];
	struct queue_batch batches[LANE_COUNT];
	usec_t crowded_until; /* while known ETRs take their own lane */
};

void desk_init(struct desk *desk, struct thread *thread, struct outbox *outbox);

/* Starts on a burst. The thread stays online as an RCU reader while it answers that. */
void desk_begin(struct desk *desk);
void desk_answer(struct desk *desk, const struct job *job);

/* For a message that is known to need this lane. */
void desk_hand_over(struct desk *desk, enum lane lane, const struct datagram *datagram);

/* After one burst or several: puts what is for other threads in their rings, and wakes them. */
void desk_finish(struct desk *desk);

/* What every thread that answers messages has: a responder, and the way to the control core. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/shares.h"

struct desk {
	struct thread *thread;
	bool for_control,
		for_signer; /* whether anything has been handed over since the last desk_finish() */
	struct job jobs[LOOKUP_BURST];
	struct responder responder;
	struct shares shares[LANE_COUNT];
	usec_t crowded_until; /* while known ETRs take their own lane */
};

void desk_init(struct desk *desk, struct thread *thread, struct outbox *outbox);

/* Starts on a burst. The thread stays online as an RCU reader until it finishes. */
void desk_begin(struct desk *desk);
void desk_answer(struct desk *desk, const struct job *job);
void desk_finish(struct desk *desk);

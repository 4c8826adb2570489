/* The state machine of rt-01 section 6.2, for each prefix at each Map-Server. */
#pragma once

#include "etr/etr.h"

enum etr_event {
	EVENT_CREATED_DOWN, /* with the session down */
	EVENT_CREATED_UP,
	EVENT_DELETED,
	EVENT_CHANGED,
	EVENT_SESSION_UP,
	EVENT_SESSION_DOWN,
	EVENT_REFRESH,
	EVENT_REFRESH_REJECTED,
	EVENT_ACK,
	EVENT_REJECT,
	EVENT_TIMER,
	EVENT_COUNT,
};

void etr_fsm_apply(struct etr_map_server *peer, const struct xeid *prefix, enum etr_event event);

/* The same for every prefix within `scope`. */
void etr_fsm_apply_within(struct etr_map_server *peer, const struct xeid *scope,
			  enum etr_event event);

/* Takes the next prefix that is to be sent from the queue. False if there is none. */
bool etr_fsm_take(struct etr_map_server *peer, struct xeid *prefix);

struct etr_map_server *etr_fsm_create(void);
void etr_fsm_free(struct etr_map_server *peer);

/* sender.c: writes queued prefixes, as far as there is room, and returns when to call again. */
usec_t sender_run(struct etr *etr, struct etr_map_server *peer, const struct context *context);

/* A little less than `period`, so that ETRs that started together drift apart. */
usec_t jittered(usec_t period);

/* answer.c */
void answer_map_request(struct etr *etr, const struct datagram *datagram,
			const struct context *context);

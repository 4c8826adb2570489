/*
 * The state machine of reliable-transport draft section 6.2, which runs for each prefix at each
 * Map-Server. This header also declares what the ETR's other files call in each other.
 */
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

void etr_fsm_apply(struct etr_map_server *map_server, const struct xeid *prefix,
		   enum etr_event event);

/* Applies the event to every prefix within `scope`. */
void etr_fsm_apply_within(struct etr_map_server *map_server, const struct xeid *scope,
			  enum etr_event event);

/* Takes the next prefix that is to be sent from the queue. Returns false if there is none. */
bool etr_fsm_take(struct etr_map_server *map_server, struct xeid *prefix);

struct etr_map_server *etr_fsm_create(void);
void etr_fsm_free(struct etr_map_server *map_server);

/* sender.c: sends as many queued prefixes as there is room for, and returns when to call again. */
usec_t sender_run(struct etr *etr, struct etr_map_server *map_server,
		  const struct context *context);

/*
 * Returns `period` less up to a quarter at random, so that ETRs that started together drift apart
 * (reliable-transport draft section 6.2).
 */
usec_t jittered(usec_t period);

/* answer.c */
void answer_map_request(struct etr *etr, const struct datagram *datagram,
			const struct context *context);

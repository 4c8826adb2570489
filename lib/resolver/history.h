/*
 * The latest steps of all walks, so that an operator can see where a lookup went. The control core
 * owns the history.
 */
#pragma once

#include "base/clock.h"
#include "xeid/xeid.h"

#define HISTORY_SIZE 1024

enum step_kind {
	STEP_QUERY,
	STEP_REFERRAL,
	STEP_TIMEOUT,
	STEP_END,
};

struct step {
	usec_t time;
	struct xeid eid;
	struct xeid prefix; /* the zone that was asked, or the prefix of a referral */
	struct ip_addr rloc;
	uint8_t kind;
	uint8_t action;	  /* for STEP_REFERRAL */
	const char *note; /* a string constant, or NULL */
};

/* Step number n is at steps[n % HISTORY_SIZE], for the last HISTORY_SIZE values below `count`. */
struct history {
	uint64_t count;
	struct step steps[HISTORY_SIZE];
};

static inline void
history_add(struct history *history, const struct step *step)
{
	history->steps[history->count++ % HISTORY_SIZE] = *step;
}

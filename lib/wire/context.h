/*
 * The context is all that protocol logic gets from outside while it handles one event: the time,
 * an outbox and counters. So the logic does no I/O, and tests can run it on a clock of their own.
 * Each thread has its own context.
 */
#pragma once

#include "base/clock.h"
#include "base/counters.h"

struct outbox;

struct context {
	usec_t now;
	struct outbox *outbox;
	struct counters *counters;
	uint32_t unix_time; /* in seconds; used only for signatures */

	/* Answers that arrived within this long before `now` may not have been handled yet. */
	usec_t answer_lag;
};

static inline void
context_read_clocks(struct context *context)
{
	context->now = clock_now();
	context->unix_time = time(NULL);
}

static inline void
context_count(const struct context *context, enum counter counter)
{
	counters_bump(context->counters, counter);
}

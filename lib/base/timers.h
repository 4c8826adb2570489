/*
 * A set of timers, as a binary heap of deadlines. Each set belongs to one thread.
 *
 * rte_timer does not fit because it reads the TSC itself. Protocol logic must run on its caller's
 * clock, so that a test can skip through a day.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/clock.h"

/* A timer is embedded in the object that it times. A zeroed timer is stopped. */
struct timer {
	size_t position; /* in the heap, from 1 */
};

/* A zeroed struct is an empty set. */
struct timers {
	struct timer_slot *heap;
	size_t count;
	size_t peak_count; /* the highest `count` so far: the heap never shrinks */
};

static inline bool
timer_runs(const struct timer *timer)
{
	return timer->position != 0;
}

/* Starts the timer, or changes its deadline if it is running. */
void timers_set(struct timers *timers, struct timer *timer, usec_t deadline);
void timers_stop(struct timers *timers, struct timer *timer);

/* Stops and returns the earliest timer that is due, or returns NULL. */
struct timer *timers_take_due(struct timers *timers, usec_t now);

/* Returns the timer's deadline, or 0 if it is stopped. */
usec_t timers_deadline(const struct timers *timers, const struct timer *timer);

/* Returns the earliest deadline, or NEVER. */
usec_t timers_next(const struct timers *timers);
void timers_release(struct timers *timers);

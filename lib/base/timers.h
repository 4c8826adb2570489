/*
 * Deadlines in a binary heap. rte_timer reads the TSC itself, and protocol logic must run on
 * whatever clock its caller has, so that tests can skip through a day.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/clock.h"

/* Embedded in what it times. Zeroed means stopped. */
struct timer {
	size_t position; /* in the heap, from 1 */
};

/* Starts zeroed. */
struct timers {
	struct timer_slot *heap;
	size_t count;
	size_t most; /* that have run at once: the heap never shrinks */
};

static inline bool
timer_runs(const struct timer *timer)
{
	return timer->position != 0;
}

/* Starts the timer, or moves it if it runs. */
void timers_set(struct timers *timers, struct timer *timer, usec_t deadline);
void timers_stop(struct timers *timers, struct timer *timer);

/* Stops and returns the earliest timer that is due, or returns NULL. */
struct timer *timers_take_due(struct timers *timers, usec_t now);

/* 0 if it is stopped. */
usec_t timers_deadline(const struct timers *timers, const struct timer *timer);

/* The earliest deadline, or NEVER. */
usec_t timers_next(const struct timers *timers);
void timers_release(struct timers *timers);

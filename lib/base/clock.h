/*
 * Time, as microseconds on a monotonic clock. Any thread may read the clocks, but protocol logic
 * never does: its caller passes it `now`, so that tests can choose the time.
 */
#pragma once

#include <stdint.h>
#include <time.h>

typedef uint64_t usec_t;

#define NS_PER_USEC 1000
#define MILLISECOND ((usec_t)1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define NEVER UINT64_MAX

static inline usec_t
clock_read(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * SECOND + now.tv_nsec / NS_PER_USEC;
}

static inline usec_t
clock_now(void)
{
	return clock_read(CLOCK_MONOTONIC);
}

/* Returns the time since 1970. Unlike clock_now(), this clock can be set back. */
static inline usec_t
clock_unix(void)
{
	return clock_read(CLOCK_REALTIME);
}

/* Returns the time left until `deadline`, or zero if it has passed. */
static inline usec_t
clock_until(usec_t deadline, usec_t now)
{
	return deadline > now ? deadline - now : 0;
}

static inline struct timespec
clock_timespec(usec_t duration)
{
	return (struct timespec){ (time_t)(duration / SECOND),
				  (long)(duration % SECOND * NS_PER_USEC) };
}

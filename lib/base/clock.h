/* Time is microseconds on a monotonic clock. Protocol logic is handed `now` and never reads it. */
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

/* Since 1970. It can be set back. */
static inline usec_t
clock_unix(void)
{
	return clock_read(CLOCK_REALTIME);
}

/* The time left until `deadline`: zero once it has passed. */
static inline usec_t
clock_until(usec_t deadline, usec_t now)
{
	return deadline > now ? deadline - now : 0;
}

static inline struct timespec
clock_timespec(usec_t span)
{
	return (struct timespec){ (time_t)(span / SECOND), (long)(span % SECOND * NS_PER_USEC) };
}

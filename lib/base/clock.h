/* Time is microseconds on a monotonic clock. Protocol logic is handed `now` and never reads it. */
#pragma once

#include <stdint.h>
#include <time.h>

typedef uint64_t usec_t;

#define MILLISECOND ((usec_t)1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define NEVER UINT64_MAX

static inline usec_t
clock_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND + now.tv_nsec / 1000;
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
	return (struct timespec){ (time_t)(span / SECOND), (long)(span % SECOND * 1000) };
}

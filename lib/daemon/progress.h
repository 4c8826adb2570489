/*
 * Whether the workers, the control core and the bridge are getting on. Each counts the laps of its
 * loop, and a check wakes it, so one that is only asleep has moved by the next check. A watcher
 * has its own `struct progress`, and may be on any thread that a reload does not hold up.
 */
#pragma once

#include "dataplane/dataplane.h"

struct daemon;

/* Starts zeroed. */
struct progress {
	struct {
		uint64_t iterations;
		usec_t woken_at;
	} threads[THREAD_MAX];
};

/*
 * Fails, naming the thread, if one has not moved in the `patience` since it was woken. Call it
 * regularly, from dataplane_start() until dataplane_stop(). It never blocks.
 */
int progress_check(struct progress *progress, struct daemon *daemon, usec_t now, usec_t patience,
		   struct error *error);

/*
 * Detects a stuck worker, control core, signer or kernel thread. Each of them counts the iterations
 * of its loop. A check wakes each thread, so a thread that was only asleep has counted another
 * iteration by the next check.
 *
 * Each caller keeps its own `struct progress`, and may be on any thread that a reload does not hold
 * up.
 */
#pragma once

#include "dataplane/dataplane.h"

struct daemon;

/* What progress_check() last saw of each thread. It starts zeroed. */
struct progress {
	struct {
		uint64_t iterations;
		usec_t woken_at;
	} threads[THREAD_MAX];
};

/*
 * Fails, naming the thread, if a thread was woken at least `timeout` ago and has not counted an
 * iteration since. Call it regularly between dataplane_start() and dataplane_stop(). It never
 * blocks.
 */
int progress_check(struct progress *progress, struct daemon *daemon, usec_t now, usec_t timeout,
		   struct error *error);

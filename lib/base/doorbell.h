/*
 * A doorbell wakes a sleeping thread, its owner, and costs no system call while the owner is awake.
 * Only the owner may arm it and wait on it. Any thread may ring it.
 */
#pragma once

#include <poll.h>
#include <stdatomic.h>
#include <stdbool.h>

#include <rte_common.h>

#include "base/clock.h"

struct doorbell {
	_Alignas(RTE_CACHE_LINE_SIZE) atomic_bool armed;
	int fd;
	/*
	 * The owner wakes every millisecond by itself, so that ringing never needs a system call.
	 */
	bool polled;
};

int doorbell_init(struct doorbell *doorbell, bool polled);
void doorbell_release(struct doorbell *doorbell);

/* Wakes the owner if the doorbell is armed. Call this after queueing the work. */
void doorbell_ring(struct doorbell *doorbell);

/* Wakes the owner, or ends its next wait at once, whether or not the doorbell is armed. */
void doorbell_force(struct doorbell *doorbell);

/*
 * Announces that the owner is about to sleep. The owner must then check its rings once more, and
 * call doorbell_wait() with a timeout of 0 if they hold work.
 */
void doorbell_arm(struct doorbell *doorbell);

/*
 * Sleeps until the doorbell rings, one of `fds` is ready, or `timeout` passes, and sets the revents
 * of `fds`. `fds` is NULL, or has room for `count` + 1 entries.
 */
void doorbell_wait(struct doorbell *doorbell, struct pollfd *fds, unsigned int count,
		   usec_t timeout);

/* Wakes a thread that has gone to sleep, and costs no system call while it is awake. */
#pragma once

#include <poll.h>
#include <stdatomic.h>
#include <stdbool.h>

#include <rte_common.h>

#include "base/clock.h"

struct doorbell {
	_Alignas(RTE_CACHE_LINE_SIZE) atomic_bool armed;
	int fd;
	/* Never armed: its thread wakes every millisecond instead, sparing workers the call. */
	bool silent;
};

int doorbell_init(struct doorbell *doorbell, bool silent);
void doorbell_release(struct doorbell *doorbell);

/* After queueing work. */
void doorbell_ring(struct doorbell *doorbell);

/* Wakes the thread even if it is only about to sleep. */
void doorbell_force(struct doorbell *doorbell);

/* Arm, then look at the queues once more, then wait; with a timeout of 0 if they had work. */
void doorbell_arm(struct doorbell *doorbell);

/* Also waits for `fds`, which has room for one more than `count`, and sets their revents. */
void doorbell_wait(struct doorbell *doorbell, struct pollfd *fds, unsigned int count,
		   usec_t timeout);

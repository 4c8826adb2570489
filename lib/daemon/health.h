/*
 * Whether the daemon should be sent traffic, which decides whether its anycast addresses are
 * announced. A thread of its own keeps watch, since any other may be the one that is stuck.
 */
#pragma once

#include <pthread.h>

#include "daemon/progress.h"

struct health {
	pthread_mutex_t lock; /* over all of it; never held for long */
	pthread_cond_t stop;
	pthread_t thread;
	bool watching;
	bool draining;
	struct error problem; /* empty if there is none */
	struct progress progress;
};

#define HEALTH_UNWATCHED                                                            \
	{                                                                           \
		.lock = PTHREAD_MUTEX_INITIALIZER, .stop = PTHREAD_COND_INITIALIZER \
	}

/* Between dataplane_start() and dataplane_stop(). */
void health_start(struct daemon *daemon);
void health_stop(struct daemon *daemon);

/* For any thread. The announcement has changed by the time that it returns. */
void health_set_draining(struct daemon *daemon, bool draining);

/* For any thread. Fails with the reason if the daemon should get no traffic. */
int health_check(struct daemon *daemon, struct error *error);

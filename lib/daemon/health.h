/*
 * Decides whether the daemon should be sent traffic. It is healthy unless a thread is stuck, no
 * port has a link, it is draining, or it has yet to sign the referrals that it started with. The
 * anycast interface has carrier only while the daemon is healthy, which makes a routing daemon
 * announce or withdraw the anycast addresses.
 *
 * Any thread may call these functions. The watch thread keeps the health up to date.
 */
#pragma once

#include <pthread.h>

#include "daemon/progress.h"

struct health {
	pthread_mutex_t lock; /* over these fields */
	bool started;	      /* true between health_start() and health_stop() */
	bool draining;
	struct error problem; /* empty while the daemon is healthy */
	struct progress progress;
};

#define HEALTH_INITIALIZER                                                         \
	{                                                                          \
		.lock = PTHREAD_MUTEX_INITIALIZER, .problem = { "it is starting" } \
	}

/* The dataplane must be running from health_start() until health_stop(). */
void health_start(struct daemon *daemon);
void health_update(struct daemon *daemon);
void health_stop(struct daemon *daemon);

/* Starts or ends draining. The anycast interface has changed by the time that this returns. */
void health_set_draining(struct daemon *daemon, bool draining);

/* Fails, with the reason, if the daemon should get no traffic. */
int health_check(struct daemon *daemon, struct error *error);

/*
 * The watch thread, which notices when another thread is stuck. It updates the daemon's health and
 * feeds systemd's watchdog, each on its own schedule. No other thread could do this, since any of
 * them may be the one that is stuck, and a reload can occupy the management core for minutes.
 *
 * Only the management core calls these functions.
 */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "base/clock.h"

struct daemon;

struct watch {
	pthread_mutex_t lock; /* over these fields; the thread holds it except while it sleeps */
	pthread_cond_t changed;
	pthread_t thread;
	bool running;
	usec_t watchdog_interval; /* 0 while the watchdog is not to be fed */
};

#define WATCH_INITIALIZER                                                              \
	{                                                                              \
		.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER \
	}

/* Call this after dataplane_start(). The daemon's health is known by the time that it returns. */
void watch_start(struct daemon *daemon);

/* Has the watchdog fed now and every `interval`. With 0, it is not fed again once this returns. */
void watch_set_watchdog(struct daemon *daemon, usec_t interval);

/* Call this before dataplane_stop(). */
void watch_stop(struct daemon *daemon);

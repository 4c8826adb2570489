/*
 * Keeping systemd informed, through sd_notify(3). Without a NOTIFY_SOCKET none of it does anything.
 * All is for the management core. The watchdog is fed from a thread of its own, since a reload can
 * hold the management core for minutes.
 */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>

#include "base/clock.h"
#include "base/error.h"

struct daemon;

/* Starts zeroed. */
struct systemd {
	usec_t watchdog_timeout; /* 0 unless the thread runs */
	pthread_t thread;
	sem_t stop;
};

/* Once the daemon answers. */
void systemd_ready(struct daemon *daemon);

void systemd_reloading(void);

/* `failure` is NULL if the new configuration is live. */
void systemd_reloaded(const struct daemon *daemon, const struct error *failure);

/* Before the dataplane stops. */
void systemd_stopping(struct daemon *daemon);

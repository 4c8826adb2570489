/*
 * Tells systemd how the daemon is doing, through sd_notify(3). Without a NOTIFY_SOCKET in the
 * environment, nothing is sent. The watch thread feeds the watchdog, and the management core calls
 * the other functions.
 */
#pragma once

#include "daemon/progress.h"

/* Says that the daemon is answering. */
void systemd_ready(const struct daemon *daemon);

void systemd_reloading(void);

/* Says that a reload has ended. `failure` is NULL if the new configuration is live. */
void systemd_reloaded(const struct daemon *daemon, const struct error *failure);

void systemd_stopping(void);

/* Returns how often to feed the watchdog, or 0 if systemd has not asked for one. */
usec_t systemd_watchdog_interval(void);

/* What systemd_feed_watchdog() remembers between calls. It starts zeroed. */
struct watchdog {
	struct progress progress;
	bool was_stuck;
};

/* Feeds the watchdog, unless some thread has made no progress for `interval`. */
void systemd_feed_watchdog(struct watchdog *watchdog, struct daemon *daemon, usec_t interval);

#include "daemon/systemd.h"

#include <inttypes.h>

#include <systemd/sd-daemon.h>

#include "base/log.h"
#include "base/text.h"
#include "daemon/daemon.h"
#include "daemon/progress.h"

#define CHECKS_PER_TIMEOUT 4

/* Escaped, since a newline in a file's name would start another assignment. */
static void
notify(const char *state, const char *status, const char *detail)
{
	char escaped[sizeof(struct error)];

	text_escape(escaped, sizeof(escaped), detail);
	sd_notifyf(0, "%sSTATUS=%s%s", state, status, escaped);
}

static bool
stopped_within(struct systemd *systemd, usec_t span)
{
	struct timespec deadline = clock_timespec(clock_now() + span);

	return sem_clockwait(&systemd->stop, CLOCK_MONOTONIC, &deadline) == 0;
}

static void *
feed_watchdog(void *argument)
{
	struct daemon *daemon = argument;
	usec_t interval = daemon->systemd.watchdog_timeout / CHECKS_PER_TIMEOUT;
	struct progress progress = { 0 };
	bool was_stuck = false;

	do {
		struct error error;
		bool stuck = progress_check(&progress, daemon, clock_now(), interval, &error) < 0;

		if (!stuck)
			sd_notify(0, "WATCHDOG=1");
		if (stuck && !was_stuck) {
			log_error("%s; the watchdog is no longer fed", error.text);
			notify("", "Stuck: ", error.text);
		} else if (was_stuck && !stuck) {
			log_info("every thread is making progress again");
			notify("", "Answering again", "");
		}
		was_stuck = stuck;
	} while (!stopped_within(&daemon->systemd, interval));
	return NULL;
}

static void
notify_answering(const struct daemon *daemon)
{
	sd_notifyf(0, "READY=1\nSTATUS=Answering on %s, with configuration %" PRIu64,
		   daemon->dataplane->port_count > 0 ? "DPDK ports" : "kernel sockets",
		   daemon->generation);
}

void
systemd_ready(struct daemon *daemon)
{
	struct systemd *systemd = &daemon->systemd;
	int status;

	notify_answering(daemon);
	if (sd_watchdog_enabled(0, &systemd->watchdog_timeout) <= 0)
		return;
	sem_init(&systemd->stop, 0, 0);
	status = pthread_create(&systemd->thread, NULL, feed_watchdog, daemon);
	if (status != 0) {
		log_error("cannot start the thread that feeds the watchdog: %s", strerror(status));
		systemd->watchdog_timeout = 0;
	}
}

void
systemd_reloading(void)
{
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64 "\nSTATUS=Reloading", clock_now());
}

void
systemd_reloaded(const struct daemon *daemon, const struct error *failure)
{
	if (failure == NULL)
		notify_answering(daemon);
	else
		notify("READY=1\n",
		       "Answering as before, since the reload failed: ", failure->text);
}

void
systemd_stopping(struct daemon *daemon)
{
	struct systemd *systemd = &daemon->systemd;

	if (systemd->watchdog_timeout != 0) {
		sem_post(&systemd->stop);
		pthread_join(systemd->thread, NULL);
		sem_destroy(&systemd->stop);
	}
	notify("STOPPING=1\n", "Stopping", "");
}

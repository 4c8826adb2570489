#include "daemon/systemd.h"

#include <inttypes.h>

#include <systemd/sd-daemon.h>

#include "base/log.h"
#include "base/text.h"
#include "daemon/daemon.h"

#define CHECKS_PER_TIMEOUT 4

/*
 * Sends the assignments in `state`, and a status line. `detail` is escaped, because a newline in a
 * file's name would start another assignment.
 */
static void
notify(const char *state, const char *status, const char *detail)
{
	char escaped[sizeof(struct error)];

	text_escape(escaped, sizeof(escaped), detail);
	sd_notifyf(0, "%sSTATUS=%s%s", state, status, escaped);
}

void
systemd_ready(const struct daemon *daemon)
{
	sd_notifyf(0, "READY=1\nSTATUS=Answering on %s, with configuration %" PRIu64,
		   daemon->dataplane->port_count > 0 ? "DPDK ports" : "kernel sockets",
		   daemon->generation);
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
		systemd_ready(daemon);
	else
		notify("READY=1\n",
		       "Answering as before, since the reload failed: ", failure->text);
}

void
systemd_stopping(void)
{
	notify("STOPPING=1\n", "Stopping", "");
}

usec_t
systemd_watchdog_interval(void)
{
	usec_t timeout;

	if (sd_watchdog_enabled(0, &timeout) <= 0)
		return 0;
	return RTE_MAX(timeout / CHECKS_PER_TIMEOUT, (usec_t)1);
}

void
systemd_feed_watchdog(struct watchdog *watchdog, struct daemon *daemon, usec_t interval)
{
	struct error error;
	bool stuck = progress_check(&watchdog->progress, daemon, clock_now(), interval, &error) < 0;

	if (!stuck)
		sd_notify(0, "WATCHDOG=1");
	if (stuck && !watchdog->was_stuck) {
		log_error("%s; the watchdog is no longer fed", error.text);
		notify("", "Stuck: ", error.text);
	} else if (watchdog->was_stuck && !stuck) {
		log_info("every thread is making progress again");
		notify("", "Answering again", "");
	}
	watchdog->was_stuck = stuck;
}

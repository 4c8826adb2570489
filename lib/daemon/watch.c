#include "daemon/watch.h"

#include "daemon/daemon.h"
#include "daemon/systemd.h"

#define HEALTH_INTERVAL (250 * MILLISECOND)

static void *
watch_main(void *argument)
{
	struct daemon *daemon = argument;
	struct watch *watch = &daemon->watch;
	struct watchdog watchdog = { 0 };
	usec_t health_due = 0, watchdog_due = 0;

	pthread_mutex_lock(&watch->lock);
	while (watch->running) {
		usec_t interval = watch->watchdog_interval;
		struct timespec next;

		if (clock_now() >= health_due) {
			health_due = clock_now() + HEALTH_INTERVAL;
			health_update(daemon);
		}
		if (interval != 0 && clock_now() >= watchdog_due) {
			systemd_feed_watchdog(&watchdog, daemon, interval);
			/* Count from after the check, so that the threads get a whole interval. */
			watchdog_due = clock_now() + interval;
		}
		next = clock_timespec(interval != 0 ? RTE_MIN(health_due, watchdog_due)
						    : health_due);
		pthread_cond_clockwait(&watch->changed, &watch->lock, CLOCK_MONOTONIC, &next);
	}
	pthread_mutex_unlock(&watch->lock);
	return NULL;
}

void
watch_start(struct daemon *daemon)
{
	struct watch *watch = &daemon->watch;

	pthread_mutex_lock(&watch->lock);
	watch->running = pthread_create(&watch->thread, NULL, watch_main, daemon) == 0;
	if (watch->running)
		health_start(daemon);
	else
		log_error("cannot start the thread that watches the daemon's health");
	pthread_mutex_unlock(&watch->lock);
}

void
watch_set_watchdog(struct daemon *daemon, usec_t interval)
{
	struct watch *watch = &daemon->watch;

	pthread_mutex_lock(&watch->lock);
	watch->watchdog_interval = interval;
	pthread_cond_signal(&watch->changed);
	pthread_mutex_unlock(&watch->lock);
}

void
watch_stop(struct daemon *daemon)
{
	struct watch *watch = &daemon->watch;
	bool was_running;

	pthread_mutex_lock(&watch->lock);
	was_running = watch->running;
	watch->running = false;
	health_stop(daemon);
	pthread_cond_signal(&watch->changed);
	pthread_mutex_unlock(&watch->lock);
	if (was_running)
		pthread_join(watch->thread, NULL);
}

#include "daemon/health.h"

#include "daemon/daemon.h"

#define INTERVAL (250 * MILLISECOND)
#define PATIENCE (3 * SECOND)

static bool
has_link(const struct dataplane *dataplane)
{
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (dataplane->ports[i].link_up)
			return true;
	return dataplane->port_count == 0;
}

/* With the lock held. */
static void
assess(struct daemon *daemon)
{
	struct health *health = &daemon->health;
	struct tap *anycast_iface = &daemon->dataplane->anycast_iface;
	bool was_well = health->problem.text[0] == '\0', well;
	struct error problem = { "" };

	if (progress_check(&health->progress, daemon, clock_now(), PATIENCE, &problem) == 0) {
		if (!has_link(daemon->dataplane))
			error_set(&problem, "no port has a link");
		else if (health->draining)
			error_set(&problem, "it is draining");
	}
	health->problem = problem;
	well = problem.text[0] == '\0';
	if (anycast_iface->fd <= 0 || well == was_well)
		return;
	tap_set_carrier(anycast_iface, well);
	if (well)
		log_info("announcing the anycast addresses");
	else
		log_warning("withdrawing the anycast addresses: %s", problem.text);
}

static void *
watch(void *argument)
{
	struct daemon *daemon = argument;
	struct health *health = &daemon->health;

	pthread_mutex_lock(&health->lock);
	while (health->watching) {
		struct timespec next = clock_timespec(clock_now() + INTERVAL);

		assess(daemon);
		pthread_cond_clockwait(&health->stop, &health->lock, CLOCK_MONOTONIC, &next);
	}
	pthread_mutex_unlock(&health->lock);
	return NULL;
}

void
health_start(struct daemon *daemon)
{
	struct health *health = &daemon->health;

	pthread_mutex_lock(&health->lock);
	error_set(&health->problem, "it is starting");
	health->watching = pthread_create(&health->thread, NULL, watch, daemon) == 0;
	if (health->watching)
		assess(daemon);
	else
		log_error("cannot start the thread that watches the daemon's health");
	pthread_mutex_unlock(&health->lock);
}

void
health_stop(struct daemon *daemon)
{
	struct health *health = &daemon->health;
	bool was_watching;

	pthread_mutex_lock(&health->lock);
	was_watching = health->watching;
	health->watching = false;
	error_set(&health->problem, "it is stopping");
	pthread_cond_signal(&health->stop);
	pthread_mutex_unlock(&health->lock);
	if (was_watching)
		pthread_join(health->thread, NULL);
}

void
health_set_draining(struct daemon *daemon, bool draining)
{
	pthread_mutex_lock(&daemon->health.lock);
	daemon->health.draining = draining;
	if (daemon->health.watching)
		assess(daemon);
	pthread_mutex_unlock(&daemon->health.lock);
}

int
health_check(struct daemon *daemon, struct error *error)
{
	pthread_mutex_lock(&daemon->health.lock);
	*error = daemon->health.problem;
	pthread_mutex_unlock(&daemon->health.lock);
	return error->text[0] == '\0' ? 0 : -1;
}

#include "daemon/health.h"

#include "daemon/daemon.h"

#define STUCK_AFTER (3 * SECOND)

static bool
has_link(const struct dataplane *dataplane)
{
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (dataplane->ports[i].link_up)
			return true;
	return dataplane->port_count == 0;
}

/* Looks for a problem, and sets the carrier of the anycast interface. The caller holds the lock. */
static void
assess(struct daemon *daemon)
{
	struct health *health = &daemon->health;
	struct tap *anycast_iface = &daemon->dataplane->anycast_iface;
	bool was_healthy = health->problem.text[0] == '\0', healthy;
	struct error problem = { "" };

	if (!health->started)
		return;
	if (progress_check(&health->progress, daemon, clock_now(), STUCK_AFTER, &problem) == 0) {
		if (!has_link(daemon->dataplane))
			error_set(&problem, "no port has a link");
		else if (health->draining)
			error_set(&problem, "it is draining");
		else if (!daemon->signer_has_caught_up)
			error_set(&problem, "it is still signing its referrals");
	}
	health->problem = problem;
	healthy = problem.text[0] == '\0';
	if (anycast_iface->fd <= 0 || healthy == was_healthy)
		return;
	tap_set_carrier(anycast_iface, healthy);
	if (healthy)
		log_info("announcing the anycast addresses");
	else
		log_warning("withdrawing the anycast addresses: %s", problem.text);
}

void
health_start(struct daemon *daemon)
{
	pthread_mutex_lock(&daemon->health.lock);
	daemon->health.started = true;
	assess(daemon);
	pthread_mutex_unlock(&daemon->health.lock);
}

void
health_update(struct daemon *daemon)
{
	pthread_mutex_lock(&daemon->health.lock);
	assess(daemon);
	pthread_mutex_unlock(&daemon->health.lock);
}

void
health_stop(struct daemon *daemon)
{
	pthread_mutex_lock(&daemon->health.lock);
	daemon->health.started = false;
	error_set(&daemon->health.problem, "it is stopping");
	pthread_mutex_unlock(&daemon->health.lock);
}

void
health_set_draining(struct daemon *daemon, bool draining)
{
	pthread_mutex_lock(&daemon->health.lock);
	daemon->health.draining = draining;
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

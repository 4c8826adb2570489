/*
 * The control core's main loop. Each iteration handles the messages that workers have punted, runs
 * the timers, serves the sessions and saves state.
 */
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/control_rings.h"
#include "daemon/daemon.h"
#include "daemon/log_watch.h"
#include "dataplane/egress.h"

#define MAX_SLEEP SECOND
#define RELOAD_POLL_INTERVAL (2 * MILLISECOND)

struct control {
	struct responder responder;
	struct control_rings rings;
	struct egress egress;
	struct log_watch log_watch;
};

struct installation {
	struct daemon *daemon;
	struct service *service;
	struct error *error;
	int status;
};

/* Runs on the control core, for control_install(). */
static void
install(void *argument)
{
	struct installation *installation = argument;
	struct daemon *daemon = installation->daemon;

	installation->status = connections_listen(
		&daemon->connections, daemon->service != NULL ? daemon->service->config : NULL,
		installation->service->config, installation->error);
	if (installation->status < 0)
		return;
	daemon->service = installation->service;
	daemon->generation++;
	service_activate(daemon->service, daemon->context);
	state_writer_install(daemon->state_writer, daemon->service, daemon->context);
	atomic_store_explicit(&daemon->dataplane->service, daemon->service, memory_order_release);
}

int
control_install(struct daemon *daemon, struct service *service, struct error *error)
{
	struct installation installation = {
		.daemon = daemon, .service = service, .error = error, .status = -1
	};

	mailbox_call(&daemon->control, install, &installation);
	return installation.status;
}

struct reload_check {
	const struct daemon *daemon;
	bool is_reloading;
};

static void
check_reload(void *argument)
{
	struct reload_check *check = argument;

	check->is_reloading = service_is_reloading(check->daemon->service);
}

void
control_wait_for_reload(struct daemon *daemon)
{
	struct reload_check check = { .daemon = daemon };

	while (mailbox_call(&daemon->control, check_reload, &check) && check.is_reloading)
		usleep(RELOAD_POLL_INTERVAL);
}

/* Does one iteration's work, and returns when there is more to do. */
static usec_t
work(struct control *control, struct daemon *daemon)
{
	struct dataplane *dataplane = daemon->dataplane;
	struct responder *responder = &control->responder;
	usec_t next = control_rings_serve(&control->rings);

	if (connections_serve(&daemon->connections, responder->service->server,
			      &responder->context))
		next = responder->context.now;
	next = RTE_MIN(next, server_next_timer(responder->service->server));
	egress_flush(&control->egress);
	rcu_defer_collect(dataplane->layout.rcu_defer);
	return RTE_MIN(next, state_writer_run(daemon->state_writer, responder->context.now));
}

static bool
control_rings_empty(const struct dataplane *dataplane)
{
	return punt_rings_empty(dataplane, PUNT_ANSWERS, PUNT_FIRST_SIGNER);
}

/* Sleeps until `until`, or until a ring, a session or the mailbox has work. */
static void
wait_for_work(struct thread *thread, int epoll, usec_t until)
{
	struct pollfd fds[2] = { { .fd = epoll, .events = POLLIN } };
	usec_t timeout = RTE_MIN(clock_until(until, clock_now()), MAX_SLEEP);

	if (timeout == 0 || !control_rings_empty(thread->dataplane))
		return;
	doorbell_arm(&thread->doorbell);
	doorbell_wait(&thread->doorbell, fds, 1,
		      control_rings_empty(thread->dataplane) ? timeout : 0);
}

int
control_main(void *argument)
{
	struct control *control = memory_new_aligned(sizeof(*control));
	struct responder *responder = &control->responder;
	struct daemon *daemon = argument;
	struct dataplane *dataplane = daemon->dataplane;
	struct thread *thread = &dataplane->threads[THREAD_CONTROL];

	egress_init(&control->egress, thread);
	responder->context = (struct context){ .outbox = &control->egress.outbox,
					       .counters = &thread->counters };
	control->rings = (struct control_rings){ .rings = dataplane->punt_rings,
						 .responder = responder,
						 .read_clocks = context_read_clocks };
	daemon->context = &responder->context;
	daemon->connections = CONNECTIONS_NONE;

	while (dataplane_running(dataplane)) {
		usec_t next = NEVER;

		thread_count_iteration(thread);
		context_read_clocks(&responder->context);
		mailbox_serve(&daemon->control);
		responder->service = daemon->service;
		if (responder->service != NULL)
			next = work(control, daemon);
		log_watch_run(&control->log_watch, daemon, responder->context.now);
		if (!daemon->control_spins)
			wait_for_work(thread, daemon->connections.epoll, next);
	}
	state_writer_finish(daemon->state_writer);
	connections_release(&daemon->connections);
	log_watch_run(&control->log_watch, daemon, NEVER);
	daemon->context = NULL;
	free(control);
	return 0;
}

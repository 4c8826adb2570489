/* The control core: walks, registrations and timers. */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/daemon.h"
#include "dataplane/egress.h"

#define MAX_SLEEP SECOND

struct control {
	struct responder responder;
	struct egress egress;
};

struct installation {
	struct daemon *daemon;
	struct service *service; /* the new one, and then the old */
};

static void
install(void *argument)
{
	struct installation *installation = argument;
	struct daemon *daemon = installation->daemon;
	struct service *old = daemon->service;

	daemon->service = installation->service;
	daemon->generation++;
	service_activate(daemon->service, daemon->context);
	atomic_store_explicit(&daemon->dataplane->service, daemon->service, memory_order_release);
	installation->service = old;
}

struct service *
control_install(struct daemon *daemon, struct service *service)
{
	struct installation installation = { daemon, service };

	mailbox_call(&daemon->control, install, &installation);
	return installation.service;
}

static void
take_message(void *responder, const struct datagram *datagram)
{
	responder_control(responder, datagram);
}

/* A burst from each lane, and then timers, so that an answer in hand is not taken for a timeout. */
static usec_t
work(struct control *control, struct dataplane *dataplane)
{
	struct responder *responder = &control->responder;
	usec_t next;

	for (unsigned int lane = 0; lane < LANE_COUNT; lane++)
		queue_drain(&dataplane->lanes[lane], take_message, responder);
	next = service_run_timers(responder->service, &responder->context);
	egress_flush(&control->egress);
	reclaimer_collect(dataplane->placement.reclaimer);
	return next;
}

static bool
lanes_empty(const struct dataplane *dataplane)
{
	for (unsigned int lane = 0; lane < LANE_COUNT; lane++)
		if (queue_length(&dataplane->lanes[lane]) > 0)
			return false;
	return true;
}

static void
rest(struct thread *thread, usec_t until)
{
	usec_t timeout = RTE_MIN(clock_until(until, clock_now()), MAX_SLEEP);

	if (timeout == 0 || !lanes_empty(thread->dataplane))
		return;
	doorbell_arm(&thread->doorbell);
	doorbell_wait(&thread->doorbell, NULL, 0, lanes_empty(thread->dataplane) ? timeout : 0);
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
	daemon->context = &responder->context;

	while (dataplane_running(dataplane)) {
		usec_t next = NEVER;

		responder->context.now = clock_now();
		mailbox_serve(&daemon->control);
		responder->service = daemon->service;
		if (responder->service != NULL)
			next = work(control, dataplane);
		if (!daemon->control_spins)
			rest(thread, next);
	}
	daemon->context = NULL;
	free(control);
	return 0;
}

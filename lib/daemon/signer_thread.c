#include "daemon/signer_thread.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/daemon.h"
#include "daemon/signature_store.h"
#include "daemon/signer_rings.h"
#include "dataplane/egress.h"

/*
 * The signer runs at a low priority, so that a flood of requests to sign takes little from the
 * threads that share its CPU.
 */
#define NICENESS 12
#define MAX_SLEEP (SECOND / 2)

/* A node with no more referrals than this has signed them all by the time that it is ready. */
#define SIGNED_AT_START 64

struct signer_thread {
	struct daemon *daemon;
	struct responder responder;
	struct signer_rings rings;
	struct signature_store *store; /* or NULL */
	struct egress egress;
};

struct installation {
	struct signer_thread *self;
	const struct service *service;
};

/* Brackets work that goes through every signed record, so that it does not look like a hang. */
static void
set_rechecking(struct signer_thread *self, bool rechecking)
{
	/* The iteration must be counted before the flag is cleared; see progress_check(). */
	thread_count_iteration(self->egress.thread);
	self->daemon->signer_is_rechecking = rechecking;
}

static void
note_if_caught_up(struct signer_thread *self)
{
	if (!self->daemon->signer_has_caught_up &&
	    !signer_is_behind(self->responder.service->signer))
		self->daemon->signer_has_caught_up = true;
}

/* Runs on the signer thread, for signer_thread_install(). */
static void
install(void *argument)
{
	const struct installation *installation = argument;
	const struct config *config = installation->service->config;
	struct signer *signer = installation->service->signer;
	struct signer_thread *self = installation->self;
	struct context *context = &self->responder.context;
	bool is_first = self->responder.service == NULL;

	self->responder.service = installation->service;
	context_read_clocks(context);
	set_rechecking(self, true);
	signer_configure(signer, config, context);
	if (self->store == NULL && config->state_dir != NULL && config->signing.key_count > 0)
		self->store = signature_store_open(config->state_dir, signer, context);
	for (int i = 0; is_first && i < SIGNED_AT_START && signer_is_behind(signer); i++)
		signer_work(signer, context);
	set_rechecking(self, false);
	note_if_caught_up(self);
}

void
signer_thread_install(struct daemon *daemon, const struct service *service)
{
	mailbox_call(&daemon->signer, install,
		     &(struct installation){ daemon->signer_thread, service });
}

/* Does one iteration's work, and returns for how long the thread may then sleep. */
static usec_t
work(struct signer_thread *self)
{
	struct signer *signer = self->responder.service->signer;
	struct context *context = &self->responder.context;
	bool busy = signer_rings_serve(&self->rings);
	usec_t next;

	egress_flush(&self->egress);
	if (signer_clock_went_back(signer, context)) {
		set_rechecking(self, true);
		signer_work(signer, context);
		set_rechecking(self, false);
	}
	note_if_caught_up(self);
	rcu_defer_collect(signer->rcu_defer);
	next = signature_store_run(self->store, context->now);
	return busy ? 0 : RTE_MIN(clock_until(next, context->now), MAX_SLEEP);
}

static int
signer_thread_main(void *argument)
{
	struct signer_thread *self = argument;
	struct dataplane *dataplane = self->daemon->dataplane;
	struct thread *thread = self->egress.thread;

	setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + NICENESS);
	while (dataplane_running(dataplane)) {
		usec_t idle = MAX_SLEEP;

		thread_count_iteration(thread);
		mailbox_serve(&self->daemon->signer);
		if (self->responder.service != NULL && (idle = work(self)) == 0)
			continue;
		doorbell_arm(&thread->doorbell);
		doorbell_wait(&thread->doorbell, NULL, 0,
			      punt_rings_empty(dataplane, PUNT_FIRST_SIGNER, PUNT_CLASS_COUNT)
				      ? idle
				      : 0);
	}
	signature_store_close(self->store);
	free(self);
	return 0;
}

void
signer_thread_start(struct daemon *daemon)
{
	struct dataplane *dataplane = daemon->dataplane;
	struct thread *thread = &dataplane->threads[THREAD_SIGNER];
	struct signer_thread *self = daemon->signer_thread = memory_new_aligned(sizeof(*self));

	self->daemon = daemon;
	egress_init(&self->egress, thread);
	self->responder.context =
		(struct context){ .outbox = &self->egress.outbox, .counters = &thread->counters };
	self->rings = (struct signer_rings){ .rings = dataplane->punt_rings,
					     .responder = &self->responder,
					     .rcu = dataplane->rcu,
					     .read_clocks = context_read_clocks };
	mailbox_open(&daemon->signer, &thread->doorbell);
	rte_eal_remote_launch(signer_thread_main, self, THREAD_SIGNER);
}

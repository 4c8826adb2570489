#include "daemon/signer_thread.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/daemon.h"
#include "dataplane/egress.h"

/*
 * The signer runs at a low priority, so that a flood of requests to sign takes little from the
 * threads that share its CPU.
 */
#define NICENESS 12
#define MAX_ATTEMPTS 3 /* a registration can change between signing and answering */
#define MAX_SLEEP (SECOND / 2)

/*
 * How many messages of each punt class are handled in one iteration. Negative referrals get the
 * fewest, because they are the least urgent and each costs a signature.
 */
static const unsigned int budgets[PUNT_CLASS_COUNT] = {
	[PUNT_LISPSEC] = MSG_RING_BURST,
	[PUNT_UNSIGNED] = 8,
	[PUNT_UNSIGNED_NEGATIVE] = 2,
};

struct signer_thread {
	struct responder responder;
	struct egress egress;
};

struct installation {
	struct signer_thread *self;
	const struct service *service;
};

/* Runs on the signer thread, for signer_thread_install(). */
static void
install(void *argument)
{
	const struct installation *installation = argument;
	struct responder *responder = &installation->self->responder;

	responder->service = installation->service;
	context_read_clocks(&responder->context);
	signer_configure(installation->service->signer, installation->service->config,
			 &responder->context);
}

void
signer_thread_install(struct daemon *daemon, const struct service *service)
{
	mailbox_call(&daemon->signer, install,
		     &(struct installation){ daemon->signer_thread, service });
}

/* Returns false, with nothing sent, if the responder needs records to be signed first. */
static bool
try_to_answer(struct responder *responder, const struct datagram *datagram,
	      struct rte_rcu_qsbr *rcu)
{
	bool answered;

	/* Be an RCU reader only for the lookup, or each signature would delay grace periods. */
	if (rcu != NULL)
		rte_rcu_qsbr_thread_online(rcu, THREAD_SIGNER);
	answered = responder_signed(responder, datagram);
	if (rcu != NULL)
		rte_rcu_qsbr_thread_offline(rcu, THREAD_SIGNER);
	return answered;
}

void
signer_thread_answer(struct responder *responder, const struct datagram *datagram,
		     struct rte_rcu_qsbr *rcu)
{
	for (int attempts = 1; !try_to_answer(responder, datagram, rcu); attempts++) {
		if (attempts == MAX_ATTEMPTS) {
			context_count(&responder->context, DROP_NOT_SIGNED);
			return;
		}
		signer_supply(responder->service->signer, &responder->wanted, &responder->context);
	}
}

static void
handle_message(void *argument, const struct datagram *datagram)
{
	struct signer_thread *self = argument;

	signer_thread_answer(&self->responder, datagram, self->egress.thread->dataplane->rcu);
}

/* Does one iteration's work. Returns false if there was nothing to do. */
static bool
work(struct signer_thread *self, struct dataplane *dataplane)
{
	struct responder *responder = &self->responder;
	bool busy = false;

	for (unsigned int punt_class = PUNT_FIRST_SIGNER; punt_class < PUNT_CLASS_COUNT;
	     punt_class++) {
		busy |= msg_ring_drain(&dataplane->punt_rings[punt_class], budgets[punt_class],
				       handle_message, self) > 0;
		egress_flush(&self->egress);
	}
	busy |= signer_work(responder->service->signer, &responder->context);
	rcu_defer_collect(dataplane->layout.signer_rcu_defer);
	return busy;
}

static int
signer_thread_main(void *argument)
{
	struct daemon *daemon = argument;
	struct signer_thread *self = daemon->signer_thread;
	struct dataplane *dataplane = daemon->dataplane;
	struct doorbell *doorbell = &self->egress.thread->doorbell;

	setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + NICENESS);
	while (dataplane_running(dataplane)) {
		mailbox_serve(&daemon->signer);
		context_read_clocks(&self->responder.context);
		if (self->responder.service != NULL && work(self, dataplane))
			continue;
		doorbell_arm(doorbell);
		doorbell_wait(doorbell, NULL, 0,
			      punt_rings_empty(dataplane, PUNT_FIRST_SIGNER, PUNT_CLASS_COUNT)
				      ? MAX_SLEEP
				      : 0);
	}
	free(self);
	return 0;
}

void
signer_thread_start(struct daemon *daemon)
{
	struct thread *thread = &daemon->dataplane->threads[THREAD_SIGNER];
	struct signer_thread *self = daemon->signer_thread = memory_new_aligned(sizeof(*self));

	egress_init(&self->egress, thread);
	self->responder.context =
		(struct context){ .outbox = &self->egress.outbox, .counters = &thread->counters };
	mailbox_open(&daemon->signer, &thread->doorbell);
	rte_eal_remote_launch(signer_thread_main, daemon, THREAD_SIGNER);
}

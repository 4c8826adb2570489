/* The signer thread: RSA signatures, and a Map-Server's part in LISP-SEC for DDT requests. */
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/memory.h"
#include "daemon/daemon.h"
#include "dataplane/egress.h"

/* On a shared CPU, signing for a flood must take next to nothing from the other threads. */
#define NICENESS 12
#define MAX_ATTEMPTS 3 /* a registration can change between the signing and the answer */
#define MAX_SLEEP (SECOND / 2)

/* How many messages each lane gets in one turn. A denial is the least urgent, and never cheap. */
static const unsigned int turns[PUNT_CLASS_COUNT] = {
	[PUNT_LISPSEC] = MSG_RING_BURST,
	[PUNT_UNSIGNED] = 8,
	[PUNT_UNSIGNED_NEGATIVE] = 2,
};

struct signer_thread {
	struct responder responder;
	struct egress egress;
};

struct adoption {
	struct signer_thread *signing;
	const struct service *service;
};

static void
adopt(void *argument)
{
	const struct adoption *adoption = argument;
	struct responder *responder = &adoption->signing->responder;

	responder->service = adoption->service;
	context_read_clocks(&responder->context);
	signer_configure(adoption->service->signer, adoption->service->config, &responder->context);
}

void
signer_thread_install(struct daemon *daemon, const struct service *service)
{
	mailbox_call(&daemon->signer, adopt, &(struct adoption){ daemon->signing, service });
}

/* Online as a reader only for the lookup, or each signature would hold up every grace period. */
static bool
try_to_answer(struct signer_thread *signing, const struct datagram *datagram)
{
	const struct thread *thread = signing->egress.thread;
	bool answered;

	rte_rcu_qsbr_thread_online(thread->dataplane->rcu, thread->id);
	answered = responder_signed(&signing->responder, datagram);
	rte_rcu_qsbr_thread_offline(thread->dataplane->rcu, thread->id);
	return answered;
}

static void
take_message(void *argument, const struct datagram *datagram)
{
	struct signer_thread *signing = argument;
	struct responder *responder = &signing->responder;

	for (int attempts = 1; !try_to_answer(signing, datagram); attempts++) {
		if (attempts == MAX_ATTEMPTS) {
			context_count(&responder->context, DROP_NOT_SIGNED);
			return;
		}
		signer_supply(responder->service->signer, &responder->wanted, &responder->context);
	}
}

/* False if there was nothing to do. */
static bool
work(struct signer_thread *signing, struct dataplane *dataplane)
{
	struct responder *responder = &signing->responder;
	bool busy = false;

	for (unsigned int punt_class = PUNT_FIRST_SIGNER; punt_class < PUNT_CLASS_COUNT;
	     punt_class++) {
		busy |= msg_ring_drain(&dataplane->punt_rings[punt_class], turns[punt_class],
				       take_message, signing) > 0;
		egress_flush(&signing->egress);
	}
	busy |= signer_work(responder->service->signer, &responder->context);
	rcu_defer_collect(dataplane->layout.signer_rcu_defer);
	return busy;
}

static int
signer_thread_main(void *argument)
{
	struct daemon *daemon = argument;
	struct signer_thread *signing = daemon->signing;
	struct dataplane *dataplane = daemon->dataplane;
	struct doorbell *doorbell = &signing->egress.thread->doorbell;

	setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + NICENESS);
	while (dataplane_running(dataplane)) {
		mailbox_serve(&daemon->signer);
		context_read_clocks(&signing->responder.context);
		if (signing->responder.service != NULL && work(signing, dataplane))
			continue;
		doorbell_arm(doorbell);
		doorbell_wait(doorbell, NULL, 0,
			      punt_rings_empty(dataplane, PUNT_FIRST_SIGNER, PUNT_CLASS_COUNT)
				      ? MAX_SLEEP
				      : 0);
	}
	free(signing);
	return 0;
}

void
signer_thread_start(struct daemon *daemon)
{
	struct thread *thread = &daemon->dataplane->threads[THREAD_SIGNER];
	struct signer_thread *signing = daemon->signing = memory_new_aligned(sizeof(*signing));

	egress_init(&signing->egress, thread);
	signing->responder.context = (struct context){ .outbox = &signing->egress.outbox,
						       .counters = &thread->counters };
	mailbox_open(&daemon->signer, &thread->doorbell);
	rte_eal_remote_launch(signer_thread_main, daemon, THREAD_SIGNER);
}

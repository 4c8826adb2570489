/* A ddtd whose control core and signer each have a clock, which their work moves on. */
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "load.h"
#include "support/unit.h"

static void
set_clocks(struct context *context, usec_t now)
{
	context->now = now;
	context->unix_time = UNIT_EPOCH + now / SECOND;
}

static struct loaded_thread *
thread_of(struct context *context)
{
	return container_of(context, struct loaded_thread, responder.context);
}

/* Moves the thread's clock on by `cost` for each rise of the counter. */
static void
charge(struct loaded_thread *thread, enum counter counter, usec_t cost)
{
	uint64_t count = thread->counters.values[counter];

	thread->clock += (count - thread->charged) * cost;
	thread->charged = count;
	set_clocks(&thread->responder.context, thread->clock);
}

/* The control core reads its clock as an iteration begins, and after each message. */
static void
read_control_clocks(struct context *context)
{
	struct loaded_thread *thread = thread_of(context);
	struct loaded_host *host = thread->host;

	if (!host->iteration_begins)
		thread->clock += host->message_cost;
	host->iteration_begins = false;
	charge(thread, COUNT_QUERY_TIMEOUTS, host->message_cost);
}

static void
read_signer_clocks(struct context *context)
{
	struct loaded_thread *thread = thread_of(context);

	charge(thread, COUNT_RECORDS_SIGNED, thread->host->signature_cost);
}

/* A packet leaves by the clock of the thread that sends it. */
static void
send_from_thread(struct outbox *outbox, const struct datagram *datagram)
{
	struct loaded_thread *thread = container_of(outbox, struct loaded_thread, outbox);

	if (thread == &thread->host->signer)
		read_signer_clocks(&thread->responder.context);
	fake_net_queue(thread->host->ddtd->net, datagram, thread->clock);
}

static void
init_thread(struct loaded_thread *thread, struct loaded_host *host)
{
	thread->host = host;
	thread->outbox.send = send_from_thread;
	thread->responder.service = host->ddtd->service;
	thread->responder.context =
		(struct context){ .outbox = &thread->outbox, .counters = &thread->counters };
}

struct loaded_host *
loaded_host_create(struct fake_net *net, const char *config)
{
	struct loaded_host *host = memory_new_aligned(sizeof(*host));
	struct dataplane *dataplane = &host->dataplane;
	struct thread *worker = &dataplane->threads[THREAD_FIRST_WORKER];

	host->ddtd = fake_host_create(net);
	fake_host_configure(host->ddtd, config);
	for (unsigned int punt_class = 0; punt_class < PUNT_CLASS_COUNT; punt_class++) {
		char name[RTE_RING_NAMESIZE];

		snprintf(name, sizeof(name), "load%u", punt_class);
		if (msg_ring_init(&dataplane->punt_rings[punt_class], name,
				  punt_ring_size(punt_class)) < 0)
			test_die("DPDK has too little memory for the rings");
	}
	worker->dataplane = dataplane;
	punt_init(&host->worker, worker, &net->outbox);
	host->worker.responder.service = host->ddtd->service;
	init_thread(&host->control, host);
	init_thread(&host->signer, host);
	host->control_rings = (struct control_rings){ .rings = dataplane->punt_rings,
						      .responder = &host->control.responder,
						      .read_clocks = read_control_clocks };
	host->signer_rings = (struct signer_rings){ .rings = dataplane->punt_rings,
						    .responder = &host->signer.responder,
						    .read_clocks = read_signer_clocks };
	return host;
}

void
loaded_host_free(struct loaded_host *host)
{
	for (unsigned int punt_class = 0; punt_class < PUNT_CLASS_COUNT; punt_class++)
		msg_ring_release(&host->dataplane.punt_rings[punt_class]);
	fake_host_free(host->ddtd);
	free(host);
}

void
loaded_host_receive(struct loaded_host *host, const struct datagram *datagram)
{
	struct job *job = &host->worker.jobs[0];

	set_clocks(&host->worker.responder.context, host->ddtd->net->now);
	job->datagram = *datagram;
	responder_prepare(&host->worker.responder, job, 1);
	answer_or_punt(&host->worker, job);
	punt_flush(&host->worker);
}

void
loaded_host_work(struct loaded_host *host)
{
	usec_t now = host->ddtd->net->now, before;

	host->control.clock = RTE_MAX(host->control.clock, now);
	for (bool is_busy = true; is_busy && host->control.clock < now + LOAD_TICK;) {
		before = host->control.clock;
		host->iteration_begins = true;
		control_rings_serve(&host->control_rings);
		is_busy = host->control.clock > before;
	}
	host->signer.clock = RTE_MAX(host->signer.clock, now);
	while (host->signer.clock < now + LOAD_TICK && signer_rings_serve(&host->signer_rings))
		read_signer_clocks(&host->signer.responder.context);
}

uint64_t
loaded_host_count(const struct loaded_host *host, enum counter counter)
{
	return host->worker.thread->counters.values[counter] +
	       host->control.counters.values[counter] + host->signer.counters.values[counter];
}

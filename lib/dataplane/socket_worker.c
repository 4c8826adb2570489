#include "dataplane/socket_worker.h"

#include <stdlib.h>

#include "base/memory.h"
#include "dataplane/punt.h"

/* Room for any datagram. With a power of two, all buffers would compete for the same cache sets. */
#define BUFFER_SIZE (UINT16_MAX + 1 + 5 * RTE_CACHE_LINE_SIZE)

struct socket_worker {
	struct thread *thread;
	const struct sockets *sockets;
	uint8_t (*buffers)[BUFFER_SIZE];
	struct mmsghdr headers[LOOKUP_BURST];
	struct iovec vectors[LOOKUP_BURST];
	union socket_address sources[LOOKUP_BURST];
	struct punt_ctx punt;
	struct outbox outbox;
	struct send_batch answers;
};

static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	send_batch_add(&container_of(outbox, struct socket_worker, outbox)->answers, datagram);
}

unsigned int
socket_worker_serve(struct socket_worker *worker, unsigned int position)
{
	struct thread *thread = worker->thread;
	struct job *jobs = worker->punt.jobs;
	int count =
		recvmmsg(worker->sockets->fds[position], worker->headers, LOOKUP_BURST, 0, NULL);

	if (count <= 0)
		return 0;
	counters_add(&thread->counters, COUNT_RX_DATAGRAMS, count);
	for (int i = 0; i < count; i++) {
		jobs[i].datagram = (struct datagram){
			.from = endpoint_from_socket(&worker->sources[i]),
			.to = { worker->sockets->addresses.rlocs[position], LISP_PORT },
			.data = worker->buffers[i],
			.size = RTE_MIN(worker->headers[i].msg_len, (unsigned int)MESSAGE_MAX),
		};
		worker->headers[i].msg_hdr.msg_namelen = sizeof(union socket_address);
	}

	rte_rcu_qsbr_thread_online(thread->dataplane->rcu, thread->id);
	punt_begin_burst(&worker->punt);
	responder_prepare(&worker->punt.responder, jobs, count);
	for (int i = 0; i < count; i++)
		answer_or_punt(&worker->punt, &jobs[i]);
	rte_rcu_qsbr_thread_offline(thread->dataplane->rcu, thread->id);
	punt_flush(&worker->punt);
	send_batch_flush(&worker->answers);
	return count;
}

struct socket_worker *
socket_worker_create(struct thread *thread, const struct sockets *sockets)
{
	struct socket_worker *worker = memory_new_aligned(sizeof(*worker));

	worker->thread = thread;
	worker->sockets = sockets;
	worker->buffers = memory_new(LOOKUP_BURST * sizeof(*worker->buffers));
	worker->outbox.send = send_datagram;
	worker->answers.sockets = sockets;
	worker->answers.counters = &thread->counters;
	punt_init(&worker->punt, thread, &worker->outbox);
	for (unsigned int i = 0; i < LOOKUP_BURST; i++) {
		worker->vectors[i] = (struct iovec){ worker->buffers[i], BUFFER_SIZE };
		worker->headers[i].msg_hdr = (struct msghdr){
			.msg_name = &worker->sources[i],
			.msg_namelen = sizeof(worker->sources[i]),
			.msg_iov = &worker->vectors[i],
			.msg_iovlen = 1,
		};
	}
	return worker;
}

void
socket_worker_free(struct socket_worker *worker)
{
	free(worker->buffers);
	free(worker);
}

int
socket_worker_main(void *argument)
{
	struct thread *thread = argument;
	struct dataplane *dataplane = thread->dataplane;
	const struct sockets *sockets = &dataplane->sockets[thread->id - THREAD_FIRST_WORKER];
	struct socket_worker *worker = socket_worker_create(thread, sockets);
	struct pollfd fds[RLOC_SET_MAX + 1];
	unsigned int count = sockets_poll_list(sockets, fds);

	while (dataplane_running(dataplane)) {
		unsigned int work = 0;

		thread_count_iteration(thread);
		for (unsigned int i = 0; i < count; i++)
			work += socket_worker_serve(worker, i);
		if (work == 0 && !dataplane->polling)
			doorbell_wait(&thread->doorbell, fds, count, MINUTE);
	}
	socket_worker_free(worker);
	return 0;
}

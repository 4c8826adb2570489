#include "dataplane/socket_worker.h"

#include <stdlib.h>

#include "base/memory.h"
#include "dataplane/desk.h"

/* Room for any datagram, and not a power of two, or all buffers would share their cache sets. */
#define BUFFER_SIZE (UINT16_MAX + 1 + 5 * RTE_CACHE_LINE_SIZE)

/* The arguments of recvmmsg() or sendmmsg(). */
struct burst {
	struct mmsghdr headers[LOOKUP_BURST];
	struct iovec vectors[LOOKUP_BURST];
	union socket_address addresses[LOOKUP_BURST];
};

struct socket_worker {
	struct thread *thread;
	const struct sockets *sockets;
	uint8_t (*buffers)[BUFFER_SIZE];
	const struct ip_addr *asked; /* the address of the socket being served */
	struct burst in, out;
	unsigned int out_count;
	struct desk desk;
	struct outbox outbox;
};

static void
burst_set(struct burst *burst, unsigned int i, void *data, size_t size, socklen_t address_size)
{
	burst->vectors[i] = (struct iovec){ data, size };
	burst->headers[i].msg_hdr = (struct msghdr){
		.msg_name = &burst->addresses[i],
		.msg_namelen = address_size,
		.msg_iov = &burst->vectors[i],
		.msg_iovlen = 1,
	};
}

/* An answer written in place can wait for the rest of its burst. Any other leaves at once. */
static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct socket_worker *worker = container_of(outbox, struct socket_worker, outbox);
	unsigned int i = worker->out_count;

	if (datagram->data != outbox->in_place || !ip_equal(&datagram->from.ip, worker->asked)) {
		sockets_send(worker->sockets, datagram, &worker->thread->counters);
		return;
	}
	burst_set(&worker->out, i, outbox->in_place, datagram->size,
		  endpoint_to_socket(&datagram->to, &worker->out.addresses[i]));
	worker->out_count++;
}

static void
flush(struct socket_worker *worker, int fd)
{
	struct counters *counters = &worker->thread->counters;

	/* sendmmsg() stops at a message that it cannot send, which must not hold up the others. */
	for (unsigned int next = 0; next < worker->out_count;) {
		int sent = sendmmsg(fd, &worker->out.headers[next], worker->out_count - next, 0);

		if (sent > 0)
			counters_add(counters, COUNT_TX_DATAGRAMS, sent);
		else
			counters_bump(counters, DROP_SOCKET_ERROR);
		next += sent > 0 ? sent : 1;
	}
	worker->out_count = 0;
}

unsigned int
socket_worker_serve(struct socket_worker *worker, unsigned int position)
{
	struct thread *thread = worker->thread;
	struct job *jobs = worker->desk.jobs;
	int fd = worker->sockets->fds[position];
	int count = recvmmsg(fd, worker->in.headers, LOOKUP_BURST, 0, NULL);

	if (count <= 0)
		return 0;
	counters_add(&thread->counters, COUNT_RX_DATAGRAMS, count);
	worker->asked = &worker->sockets->addresses.rlocs[position];
	for (int i = 0; i < count; i++) {
		jobs[i].datagram = (struct datagram){
			.from = endpoint_from_socket(&worker->in.addresses[i]),
			.to = { *worker->asked, LISP_PORT },
			.data = worker->buffers[i],
			.size = RTE_MIN(worker->in.headers[i].msg_len, (unsigned int)MESSAGE_MAX),
		};
		worker->in.headers[i].msg_hdr.msg_namelen = sizeof(union socket_address);
	}

	rte_rcu_qsbr_thread_online(thread->dataplane->rcu, thread->id);
	desk_prepare(&worker->desk, count);
	for (int i = 0; i < count; i++) {
		worker->outbox.in_place = worker->buffers[i];
		desk_answer(&worker->desk, &jobs[i]);
	}
	rte_rcu_qsbr_thread_offline(thread->dataplane->rcu, thread->id);
	desk_finish(&worker->desk);
	flush(worker, fd);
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
	worker->outbox.in_place_room = MESSAGE_MAX;
	desk_init(&worker->desk, thread, &worker->outbox);
	for (unsigned int i = 0; i < LOOKUP_BURST; i++)
		burst_set(&worker->in, i, worker->buffers[i], BUFFER_SIZE,
			  sizeof(union socket_address));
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

		for (unsigned int i = 0; i < count; i++)
			work += socket_worker_serve(worker, i);
		if (work == 0 && !dataplane->polling)
			doorbell_wait(&thread->doorbell, fds, count, MINUTE);
	}
	socket_worker_free(worker);
	return 0;
}

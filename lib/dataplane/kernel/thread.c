/* The kernel bridge: all that passes between the ports and Linux. */
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "dataplane/egress.h"
#include "dataplane/kernel/port_watch.h"
#include "dataplane/socket_worker.h"

#define TAP_BURST 32
/* More than is written in a lap, or the kernel's answers to a flood would fill the twin's queue. */
#define TAP_READ_BURST ((TAP_RING_COUNT + 1) * TAP_BURST)
#define LEAST_FRAME (RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN)
#define MAX_SLEEP SECOND

struct kernel_thread {
	struct thread *thread;
	struct dataplane *dataplane;
	struct socket_worker *socket_worker;
	/* The sockets, the TAP twins, netlink, and room for the doorbell. */
	struct pollfd fds[RLOC_SET_MAX + CONFIG_MAX_PORTS + 2];
	struct pollfd *taps, *netlink;
	uint8_t buffer[UINT16_MAX];
	struct port_watch watch;
	struct egress egress;
};

static void
write_tap(struct kernel_thread *kernel_thread, struct port *port, struct rte_ring *ring)
{
	struct rte_mbuf *frames[TAP_BURST];
	unsigned int count = rte_ring_dequeue_burst(ring, (void **)frames, TAP_BURST, NULL);

	for (unsigned int i = 0; i < count; i++) {
		size_t size = frames[i]->pkt_len;

		if (size > sizeof(kernel_thread->buffer) ||
		    write(port->tap.fd, rte_pktmbuf_read(frames[i], 0, size, kernel_thread->buffer),
			  size) < 0)
			counters_bump(&kernel_thread->thread->counters, DROP_TAP_ERROR);
	}
	rte_pktmbuf_free_bulk(frames, count);
}

static void
read_tap(struct kernel_thread *kernel_thread, struct port *port)
{
	for (int i = 0; i < TAP_READ_BURST; i++) {
		ssize_t size =
			read(port->tap.fd, kernel_thread->buffer, sizeof(kernel_thread->buffer));
		struct rte_mbuf *frame;
		enum counter fate;
		void *data;

		if (size <= 0)
			return;
		/* Not every device pads, and i40e and ice take a very short frame for an attack. */
		if (size < LEAST_FRAME) {
			memset(kernel_thread->buffer + size, 0, LEAST_FRAME - size);
			size = LEAST_FRAME;
		}
		frame = rte_pktmbuf_alloc(port->pool);
		data = frame != NULL ? rte_pktmbuf_append(frame, size) : NULL;
		fate = frame != NULL ? DROP_TAP_ERROR : DROP_NO_MBUF;
		if (data != NULL) {
			memcpy(data, kernel_thread->buffer, size);
			egress_put(&kernel_thread->egress, port, frame);
			fate = COUNT_FROM_TAP;
		} else {
			rte_pktmbuf_free(frame);
		}
		counters_bump(&kernel_thread->thread->counters, fate);
	}
}

static void
send_for_worker(void *context, const struct datagram *datagram)
{
	struct kernel_thread *kernel_thread = context;

	send_batch_add(&kernel_thread->egress.by_kernel, datagram);
}

static void
wait_for_work(struct kernel_thread *kernel_thread)
{
	struct dataplane *dataplane = kernel_thread->dataplane;
	usec_t now = clock_now(), refresh = nexthops_refresh(&dataplane->nexthops, now);
	usec_t watch = port_watch_run(&kernel_thread->watch, kernel_thread->thread, now);
	usec_t due = RTE_MIN(refresh, watch), timeout = RTE_MIN(clock_until(due, now), MAX_SLEEP);

	doorbell_arm(&kernel_thread->thread->doorbell);
	if (msg_ring_length(&dataplane->to_kernel) > 0)
		timeout = 0;
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		for (unsigned int punt_class = 0; punt_class < TAP_RING_COUNT; punt_class++)
			if (!rte_ring_empty(dataplane->ports[i].to_tap[punt_class]))
				timeout = 0;
	doorbell_wait(&kernel_thread->thread->doorbell, kernel_thread->fds,
		      kernel_thread->netlink + 1 - kernel_thread->fds, timeout);
}

static void
serve(struct kernel_thread *kernel_thread)
{
	struct dataplane *dataplane = kernel_thread->dataplane;

	for (unsigned int i = 0; i < dataplane->listen.count; i++)
		if (kernel_thread->fds[i].revents != 0)
			socket_worker_serve(kernel_thread->socket_worker, i);
	msg_ring_drain(&dataplane->to_kernel, MSG_RING_BURST, send_for_worker, kernel_thread);
	for (unsigned int i = 0; i < dataplane->port_count; i++) {
		for (unsigned int punt_class = 0; punt_class < TAP_RING_COUNT; punt_class++)
			write_tap(kernel_thread, &dataplane->ports[i],
				  dataplane->ports[i].to_tap[punt_class]);
		if (kernel_thread->taps[i].revents & POLLIN) {
			read_tap(kernel_thread, &dataplane->ports[i]);
		} else if (kernel_thread->taps[i].revents != 0) {
			log_error("the interface %s has been deleted; restart ddtd to get it back",
				  dataplane->ports[i].tap.name);
			kernel_thread->taps[i].fd = -1;
		}
	}
	egress_flush(&kernel_thread->egress);
	if (kernel_thread->netlink->revents != 0)
		nexthops_read_events(&dataplane->nexthops);
	rcu_defer_collect(dataplane->nexthops.rcu_defer);
}

int
kernel_thread_main(void *argument)
{
	struct kernel_thread *kernel_thread = memory_new_aligned(sizeof(*kernel_thread));
	struct thread *thread = argument;
	struct dataplane *dataplane = thread->dataplane;

	kernel_thread->thread = thread;
	kernel_thread->dataplane = dataplane;
	kernel_thread->socket_worker = socket_worker_create(thread, &dataplane->sockets[0]);
	egress_init(&kernel_thread->egress, thread);
	kernel_thread->taps =
		kernel_thread->fds + sockets_poll_list(&dataplane->sockets[0], kernel_thread->fds);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		kernel_thread->taps[i] =
			(struct pollfd){ .fd = dataplane->ports[i].tap.fd, .events = POLLIN };
	kernel_thread->netlink = kernel_thread->taps + dataplane->port_count;
	*kernel_thread->netlink =
		(struct pollfd){ .fd = nexthops_fd(&dataplane->nexthops), .events = POLLIN };

	port_watch_begin(dataplane);
	while (dataplane_running(dataplane)) {
		thread_count_iteration(thread);
		wait_for_work(kernel_thread);
		serve(kernel_thread);
	}
	socket_worker_free(kernel_thread->socket_worker);
	free(kernel_thread);
	return 0;
}

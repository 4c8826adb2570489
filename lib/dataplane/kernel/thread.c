/* The kernel thread, which carries everything that passes between the ports and Linux. */
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "dataplane/egress.h"
#include "dataplane/kernel/port_watch.h"
#include "dataplane/socket_worker.h"

#define TAP_BURST 32
/*
 * An iteration reads more frames from a TAP interface than it can write to it. Otherwise the
 * kernel's answers to a flood would fill the interface's transmit buffer.
 */
#define TAP_READ_BURST ((TAP_RING_COUNT + 1) * TAP_BURST)
#define MIN_FRAME (RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN)
#define MAX_SLEEP SECOND

struct kernel_thread {
	struct thread *thread;
	struct dataplane *dataplane;
	struct socket_worker *socket_worker;
	/* The sockets, then the TAP interfaces, then netlink, then room for the doorbell. */
	struct pollfd fds[RLOC_SET_MAX + CONFIG_MAX_PORTS + 2];
	struct pollfd *taps, *netlink;
	uint8_t buffer[UINT16_MAX];
	struct port_watch watch;
	struct egress egress;
};

static void
write_tap(struct kernel_thread *kernel, struct port *port, struct rte_ring *ring)
{
	struct rte_mbuf *frames[TAP_BURST];
	unsigned int count = rte_ring_dequeue_burst(ring, (void **)frames, TAP_BURST, NULL);

	for (unsigned int i = 0; i < count; i++) {
		size_t size = frames[i]->pkt_len;

		if (size > sizeof(kernel->buffer) ||
		    write(port->tap.fd, rte_pktmbuf_read(frames[i], 0, size, kernel->buffer),
			  size) < 0)
			counters_bump(&kernel->thread->counters, DROP_TAP_ERROR);
	}
	rte_pktmbuf_free_bulk(frames, count);
}

static void
read_tap(struct kernel_thread *kernel, struct port *port)
{
	for (int i = 0; i < TAP_READ_BURST; i++) {
		ssize_t size = read(port->tap.fd, kernel->buffer, sizeof(kernel->buffer));
		struct rte_mbuf *frame;
		enum counter result;
		void *data;

		if (size <= 0)
			return;
		/*
		 * Pad to Ethernet's minimum. Not every device does so, and i40e and ice treat a
		 * very short frame as an attack.
		 */
		if (size < MIN_FRAME) {
			memset(kernel->buffer + size, 0, MIN_FRAME - size);
			size = MIN_FRAME;
		}
		frame = rte_pktmbuf_alloc(port->pool);
		data = frame != NULL ? rte_pktmbuf_append(frame, size) : NULL;
		result = frame != NULL ? DROP_TAP_ERROR : DROP_NO_MBUF;
		if (data != NULL) {
			memcpy(data, kernel->buffer, size);
			egress_put(&kernel->egress, port, frame);
			result = COUNT_FROM_TAP;
		} else {
			rte_pktmbuf_free(frame);
		}
		counters_bump(&kernel->thread->counters, result);
	}
}

static void
send_for_worker(void *context, const struct datagram *datagram)
{
	struct kernel_thread *kernel = context;

	send_batch_add(&kernel->egress.by_kernel, datagram);
}

/* Does the periodic work that is due, then sleeps unless a ring holds something. */
static void
wait_for_work(struct kernel_thread *kernel)
{
	struct dataplane *dataplane = kernel->dataplane;
	usec_t now = clock_now(), refresh = nexthops_refresh(&dataplane->nexthops, now);
	usec_t watch = port_watch_run(&kernel->watch, kernel->thread, now);
	usec_t due = RTE_MIN(refresh, watch), timeout = RTE_MIN(clock_until(due, now), MAX_SLEEP);

	doorbell_arm(&kernel->thread->doorbell);
	if (msg_ring_length(&dataplane->to_kernel) > 0)
		timeout = 0;
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
			if (!rte_ring_empty(dataplane->ports[i].to_tap[ring]))
				timeout = 0;
	doorbell_wait(&kernel->thread->doorbell, kernel->fds, kernel->netlink + 1 - kernel->fds,
		      timeout);
}

static void
serve(struct kernel_thread *kernel)
{
	struct dataplane *dataplane = kernel->dataplane;

	for (unsigned int i = 0; i < dataplane->listen.count; i++)
		if (kernel->fds[i].revents != 0)
			socket_worker_serve(kernel->socket_worker, i);
	msg_ring_drain(&dataplane->to_kernel, MSG_RING_BURST, send_for_worker, kernel);
	for (unsigned int i = 0; i < dataplane->port_count; i++) {
		for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
			write_tap(kernel, &dataplane->ports[i], dataplane->ports[i].to_tap[ring]);
		if (kernel->taps[i].revents & POLLIN) {
			read_tap(kernel, &dataplane->ports[i]);
		} else if (kernel->taps[i].revents != 0) {
			log_error("the interface %s has been deleted; restart ddtd to get it back",
				  dataplane->ports[i].tap.name);
			kernel->taps[i].fd = -1;
		}
	}
	egress_flush(&kernel->egress);
	if (kernel->netlink->revents != 0)
		nexthops_read_events(&dataplane->nexthops);
	rcu_defer_collect(dataplane->nexthops.rcu_defer);
}

int
kernel_thread_main(void *argument)
{
	struct kernel_thread *kernel = memory_new_aligned(sizeof(*kernel));
	struct thread *thread = argument;
	struct dataplane *dataplane = thread->dataplane;

	kernel->thread = thread;
	kernel->dataplane = dataplane;
	kernel->socket_worker = socket_worker_create(thread, &dataplane->sockets[0]);
	egress_init(&kernel->egress, thread);
	kernel->taps = kernel->fds + sockets_poll_list(&dataplane->sockets[0], kernel->fds);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		kernel->taps[i] =
			(struct pollfd){ .fd = dataplane->ports[i].tap.fd, .events = POLLIN };
	kernel->netlink = kernel->taps + dataplane->port_count;
	*kernel->netlink =
		(struct pollfd){ .fd = nexthops_fd(&dataplane->nexthops), .events = POLLIN };

	port_watch_begin(dataplane);
	while (dataplane_running(dataplane)) {
		thread_count_iteration(thread);
		wait_for_work(kernel);
		serve(kernel);
	}
	socket_worker_free(kernel->socket_worker);
	free(kernel);
	return 0;
}

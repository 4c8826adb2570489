/* The kernel bridge: all that passes between the ports and Linux. */
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "dataplane/egress.h"
#include "dataplane/kernel/port_watch.h"
#include "dataplane/socket_worker.h"

#define TAP_BURST 32
/* More than is written in a lap, or the kernel's answers to a flood would fill the twin's queue. */
#define TAP_READ_BURST ((TAP_LANE_COUNT + 1) * TAP_BURST)
#define LEAST_FRAME (RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN)
#define MAX_SLEEP SECOND

struct bridge {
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
write_tap(struct bridge *bridge, struct port *port, struct rte_ring *ring)
{
	struct rte_mbuf *frames[TAP_BURST];
	unsigned int count = rte_ring_dequeue_burst(ring, (void **)frames, TAP_BURST, NULL);

	for (unsigned int i = 0; i < count; i++) {
		size_t size = frames[i]->pkt_len;

		if (size > sizeof(bridge->buffer) ||
		    write(port->tap.fd, rte_pktmbuf_read(frames[i], 0, size, bridge->buffer),
			  size) < 0)
			counters_bump(&bridge->thread->counters, DROP_TAP_ERROR);
	}
	rte_pktmbuf_free_bulk(frames, count);
}

static void
read_tap(struct bridge *bridge, struct port *port)
{
	for (int i = 0; i < TAP_READ_BURST; i++) {
		ssize_t size = read(port->tap.fd, bridge->buffer, sizeof(bridge->buffer));
		struct rte_mbuf *frame;
		enum counter fate;
		void *data;

		if (size <= 0)
			return;
		/* Not every device pads, and i40e and ice take a very short frame for an attack. */
		if (size < LEAST_FRAME) {
			memset(bridge->buffer + size, 0, LEAST_FRAME - size);
			size = LEAST_FRAME;
		}
		frame = rte_pktmbuf_alloc(port->pool);
		data = frame != NULL ? rte_pktmbuf_append(frame, size) : NULL;
		fate = frame != NULL ? DROP_TAP_ERROR : DROP_NO_MBUF;
		if (data != NULL) {
			memcpy(data, bridge->buffer, size);
			egress_put(&bridge->egress, port, frame);
			fate = COUNT_FROM_TAP;
		} else {
			rte_pktmbuf_free(frame);
		}
		counters_bump(&bridge->thread->counters, fate);
	}
}

static void
send_for_worker(void *context, const struct datagram *datagram)
{
	struct bridge *bridge = context;

	send_batch_add(&bridge->egress.by_kernel, datagram);
}

static void
wait_for_work(struct bridge *bridge)
{
	struct dataplane *dataplane = bridge->dataplane;
	usec_t now = clock_now(), refresh = nexthops_refresh(&dataplane->nexthops, now);
	usec_t watch = port_watch_run(&bridge->watch, bridge->thread, now);
	usec_t due = RTE_MIN(refresh, watch), timeout = RTE_MIN(clock_until(due, now), MAX_SLEEP);

	doorbell_arm(&bridge->thread->doorbell);
	if (queue_length(&dataplane->to_kernel) > 0)
		timeout = 0;
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		for (unsigned int lane = 0; lane < TAP_LANE_COUNT; lane++)
			if (!rte_ring_empty(dataplane->ports[i].to_tap[lane]))
				timeout = 0;
	doorbell_wait(&bridge->thread->doorbell, bridge->fds, bridge->netlink + 1 - bridge->fds,
		      timeout);
}

static void
serve(struct bridge *bridge)
{
	struct dataplane *dataplane = bridge->dataplane;

	for (unsigned int i = 0; i < dataplane->listen.count; i++)
		if (bridge->fds[i].revents != 0)
			socket_worker_serve(bridge->socket_worker, i);
	queue_drain(&dataplane->to_kernel, QUEUE_BURST, send_for_worker, bridge);
	for (unsigned int i = 0; i < dataplane->port_count; i++) {
		for (unsigned int lane = 0; lane < TAP_LANE_COUNT; lane++)
			write_tap(bridge, &dataplane->ports[i], dataplane->ports[i].to_tap[lane]);
		if (bridge->taps[i].revents & POLLIN) {
			read_tap(bridge, &dataplane->ports[i]);
		} else if (bridge->taps[i].revents != 0) {
			log_error("the interface %s has been deleted; restart ddtd to get it back",
				  dataplane->ports[i].tap.name);
			bridge->taps[i].fd = -1;
		}
	}
	egress_flush(&bridge->egress);
	if (bridge->netlink->revents != 0)
		nexthops_read_events(&dataplane->nexthops);
	reclaimer_collect(dataplane->nexthops.reclaimer);
}

int
bridge_main(void *argument)
{
	struct bridge *bridge = memory_new_aligned(sizeof(*bridge));
	struct thread *thread = argument;
	struct dataplane *dataplane = thread->dataplane;

	bridge->thread = thread;
	bridge->dataplane = dataplane;
	bridge->socket_worker = socket_worker_create(thread, &dataplane->sockets[0]);
	egress_init(&bridge->egress, thread);
	bridge->taps = bridge->fds + sockets_poll_list(&dataplane->sockets[0], bridge->fds);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		bridge->taps[i] =
			(struct pollfd){ .fd = dataplane->ports[i].tap.fd, .events = POLLIN };
	bridge->netlink = bridge->taps + dataplane->port_count;
	*bridge->netlink =
		(struct pollfd){ .fd = nexthops_fd(&dataplane->nexthops), .events = POLLIN };

	port_watch_begin(dataplane);
	while (dataplane_running(dataplane)) {
		thread_count_lap(thread);
		wait_for_work(bridge);
		serve(bridge);
	}
	socket_worker_free(bridge->socket_worker);
	free(bridge);
	return 0;
}

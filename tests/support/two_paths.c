#include "support/two_paths.h"

#include <stdlib.h>

#include "base/memory.h"
#include "dataplane/port_worker.h"

#define MAX_OUTPUTS (4 * LOOKUP_BURST)
#define POOL_SIZE (2 * MAX_OUTPUTS - 1)

/* No burst makes a ring congested, where the order of the frames would decide which are dropped. */
#define FRAME_RING_SIZE (2 * MAX_OUTPUTS)
#define PUNT_RING_SIZE 1024 /* slots */

enum output_kind {
	TO_PORT,
	TO_TAP,
	TO_SOCKET,
	PUNTED,
};

/* A frame or a datagram that has left a worker. */
struct output {
	struct output_header {
		uint64_t kind, ring; /* `ring` is the punt class or the TAP ring */
		uint64_t offload_flags, tx_offload, packet_length; /* of a frame */
		struct ip_addr from, to;			   /* of a datagram */
		uint64_t from_port, to_port;
	} header; /* has no padding, so that memcmp() can compare it */
	uint8_t *bytes;
	size_t size;
};

/* One of the two workers, and what it did with the last burst. */
struct side {
	struct thread thread;
	struct port_worker *worker;
	unsigned int output_count;
	struct output outputs[MAX_OUTPUTS];
};

/* The workers share one port. It has no device and no queue, so frames leave by `to_wire`. */
struct two_paths_state {
	struct dataplane dataplane;
	struct side fast, general;
	struct route_table *routes;
	struct rte_mbuf_ext_shared_info buffers[LOOKUP_BURST];
	unsigned int buffers_out, neighbour_count;
};

static struct rte_ring *
create_frame_ring(unsigned int number)
{
	char name[RTE_RING_NAMESIZE];

	snprintf(name, sizeof(name), "two_paths_frames%u", number);
	return rte_ring_create(name, FRAME_RING_SIZE, SOCKET_ID_ANY, 0);
}

static bool
create_pool_and_rings(struct dataplane *dataplane)
{
	struct port *port = &dataplane->ports[0];
	char name[RTE_RING_NAMESIZE];

	for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
		if ((port->to_tap[ring] = create_frame_ring(ring)) == NULL)
			return false;
	for (unsigned int ring = 0; ring < PUNT_CLASS_COUNT; ring++) {
		snprintf(name, sizeof(name), "two_paths_punt%u", ring);
		if (msg_ring_init(&dataplane->punt_rings[ring], name, PUNT_RING_SIZE) < 0)
			return false;
	}
	port->to_wire = create_frame_ring(TAP_RING_COUNT);
	port->pool = rte_pktmbuf_pool_create("two_paths", POOL_SIZE, 0, 0,
					     RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
	return port->to_wire != NULL && port->pool != NULL &&
	       msg_ring_init(&dataplane->to_kernel, "two_paths", MSG_RING_SIZE) == 0;
}

/* Returns routes by which every address is on the port's link, but for one broadcast address. */
static struct route_table *
create_routes(void)
{
	struct route_table *routes = route_table_create();
	struct ip_addr ip;
	struct xeid broadcast;

	ip_parse(TWO_PATHS_BROADCAST, &ip);
	broadcast = xeid_from_ip(&ip);
	route_table_add(routes, &(struct xeid){ 0 }, &(struct nexthop_route){ .port = 0 });
	route_table_add(routes, &broadcast,
			&(struct nexthop_route){ .port = ROUTE_BY_KERNEL, .broadcast = true });
	return routes;
}

static void
init_side(struct side *side, struct dataplane *dataplane)
{
	side->thread.dataplane = dataplane;
	side->thread.id = THREAD_FIRST_WORKER;
	side->worker = port_worker_create(&side->thread);
	side->worker->egress.ingress = &dataplane->ports[0];
}

struct two_paths *
two_paths_create(void)
{
	struct two_paths *paths = memory_new(sizeof(*paths));
	struct two_paths_state *state = memory_new_aligned(sizeof(*state));
	struct dataplane *dataplane = &state->dataplane;
	struct port *port = &dataplane->ports[0];

	*paths = (struct two_paths){ .mtu = RTE_ETHER_MTU,
				     .headroom = RTE_PKTMBUF_HEADROOM,
				     .data_room = RTE_MBUF_DEFAULT_DATAROOM,
				     .routed = true,
				     .state = state };
	dataplane->port_count = dataplane->worker_count = 1;
	nexthops_init_empty(&dataplane->nexthops);
	state->routes = create_routes();
	port->mac = (struct rte_ether_addr){ { TWO_PATHS_MAC } };
	port->sender = &dataplane->threads[THREAD_FIRST_WORKER].doorbell;
	if (!create_pool_and_rings(dataplane)) {
		two_paths_free(paths);
		return NULL;
	}
	init_side(&state->fast, dataplane);
	init_side(&state->general, dataplane);
	return paths;
}

void
two_paths_free(struct two_paths *paths)
{
	struct two_paths_state *state = paths->state;
	struct dataplane *dataplane = &state->dataplane;
	struct port *port = &dataplane->ports[0];

	free(state->fast.worker);
	free(state->general.worker);
	for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
		rte_ring_free(port->to_tap[ring]);
	for (unsigned int ring = 0; ring < PUNT_CLASS_COUNT; ring++)
		msg_ring_release(&dataplane->punt_rings[ring]);
	rte_ring_free(port->to_wire);
	rte_mempool_free(port->pool);
	msg_ring_release(&dataplane->to_kernel);
	/* The mirror frees the routes that it holds. */
	nexthops_swap_routes(&dataplane->nexthops, state->routes);
	nexthops_release(&dataplane->nexthops);
	free(state);
	free(paths);
}

void
two_paths_add_neighbour(struct two_paths *paths, const struct ip_addr *ip)
{
	struct two_paths_state *state = paths->state;
	struct rte_ether_addr mac = { { 0x02, 0, 0, 0, 1, ++state->neighbour_count } };

	nexthops_set_neighbour(&state->dataplane.nexthops, 0, ip, &mac, false);
}

static void
free_buffer(void *buffer, void *state)
{
	((struct two_paths_state *)state)->buffers_out--;
	free(buffer);
}

/* Returns an mbuf with a copy of the frame, as the port would receive it. */
static struct rte_mbuf *
receive(const struct two_paths *paths, const struct frame_bytes *bytes, unsigned int position)
{
	struct two_paths_state *state = paths->state;
	struct rte_mbuf_ext_shared_info *shared = &state->buffers[position];
	struct rte_mbuf *frame = rte_pktmbuf_alloc(state->dataplane.ports[0].pool);
	size_t size = paths->headroom + RTE_MAX(bytes->size, (size_t)paths->data_room);

	if (frame == NULL || size > UINT16_MAX)
		abort();
	shared->free_cb = free_buffer;
	shared->fcb_opaque = state;
	rte_mbuf_ext_refcnt_set(shared, 1);
	rte_pktmbuf_attach_extbuf(frame, memset(memory_new(size), 0xa5, size), 0, size, shared);
	state->buffers_out++;
	frame->data_off = paths->headroom;
	frame->ol_flags |= paths->rx_flags;
	frame->pkt_len = frame->data_len = bytes->size;
	memcpy(rte_pktmbuf_mtod(frame, void *), bytes->data, bytes->size);
	return frame;
}

static void
add_output(struct side *side, const struct output_header *header, const uint8_t *bytes, size_t size)
{
	if (side->output_count == MAX_OUTPUTS)
		abort();
	side->outputs[side->output_count++] = (struct output){
		.header = *header, .bytes = memcpy(memory_new(size + 1), bytes, size), .size = size
	};
}

static void
collect_frames(struct side *side, struct rte_ring *ring, enum output_kind kind, unsigned int number)
{
	struct rte_mbuf *frame;

	while (rte_ring_dequeue(ring, (void **)&frame) == 0) {
		bool offloaded = frame->ol_flags & RTE_MBUF_F_TX_UDP_CKSUM;
		/* The wire does not show whether an answer has reused its request's buffer. */
		struct output_header header = {
			.kind = kind,
			.ring = number,
			.offload_flags = frame->ol_flags & ~RTE_MBUF_F_EXTERNAL,
			.tx_offload = offloaded ? frame->tx_offload : 0,
			.packet_length = frame->pkt_len,
		};

		add_output(side, &header, rte_pktmbuf_mtod(frame, uint8_t *), frame->data_len);
		rte_pktmbuf_free(frame);
	}
}

struct collector {
	struct side *side;
	enum output_kind kind;
	unsigned int ring;
};

static void
collect_datagram(void *argument, const struct datagram *datagram)
{
	const struct collector *collector = argument;
	struct output_header header = { .kind = collector->kind,
					.ring = collector->ring,
					.from = datagram->from.ip,
					.to = datagram->to.ip,
					.from_port = datagram->from.port,
					.to_port = datagram->to.port };

	add_output(collector->side, &header, datagram->data, datagram->size);
}

/* Flushes the worker's batches, and then empties every ring into the side's outputs. */
static void
collect_outputs(struct side *side)
{
	struct dataplane *dataplane = side->thread.dataplane;
	const struct port *port = &dataplane->ports[0];

	egress_flush(&side->worker->egress);
	punt_flush(&side->worker->punt);
	collect_frames(side, port->to_wire, TO_PORT, 0);
	for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
		collect_frames(side, port->to_tap[ring], TO_TAP, ring);
	for (unsigned int ring = 0; ring < PUNT_CLASS_COUNT; ring++)
		msg_ring_drain(&dataplane->punt_rings[ring], MAX_OUTPUTS, collect_datagram,
			       &(struct collector){ side, PUNTED, ring });
	msg_ring_drain(&dataplane->to_kernel, MAX_OUTPUTS, collect_datagram,
		       &(struct collector){ side, TO_SOCKET, 0 });
}

static bool
is_untouched(const struct two_paths *paths, const struct rte_mbuf *frame,
	     const struct frame_bytes *all)
{
	const struct frame_bytes *bytes = &all[frame->shinfo - paths->state->buffers];

	return frame->data_off == paths->headroom && frame->data_len == bytes->size &&
	       frame->pkt_len == bytes->size &&
	       frame->ol_flags == (paths->rx_flags | RTE_MBUF_F_EXTERNAL) &&
	       memcmp(rte_pktmbuf_mtod(frame, const void *), bytes->data, bytes->size) == 0;
}

/* Has one worker serve the burst. Returns false if the fast path changed a frame that it left. */
static bool
serve(struct two_paths *paths, struct side *side, const struct service *service,
      const struct frame_bytes *bytes, unsigned int count)
{
	struct responder *responder = &side->worker->punt.responder;
	struct rte_mbuf *frames[LOOKUP_BURST];
	unsigned int left = count;
	bool untouched = true;

	side->thread.counters = (struct counters){ 0 };
	/* These stand in for punt_begin_burst(), which would read the real clocks. */
	responder->service = service;
	responder->context.now = paths->now;
	responder->context.unix_time = paths->unix_time;
	for (unsigned int i = 0; i < count; i++)
		frames[i] = receive(paths, &bytes[i], i);
	if (side == &paths->state->fast) {
		left = port_worker_fast_path(side->worker, frames, count);
		if (left > count)
			abort();
		paths->taken = count - left;
		for (unsigned int i = 0; i < left; i++)
			untouched &= is_untouched(paths, frames[i], bytes);
	}
	port_worker_general_path(side->worker, frames, left);
	collect_outputs(side);
	return untouched;
}

static int
compare_outputs(const void *first, const void *second)
{
	const struct output *a = first, *b = second;
	int order =
		memcmp((const uint8_t *)&a->header, (const uint8_t *)&b->header, sizeof(a->header));

	if (order != 0)
		return order;
	return a->size != b->size ? (int)a->size - (int)b->size
				  : memcmp(a->bytes, b->bytes, a->size);
}

static const char *
compare(struct side *a, struct side *b)
{
	if (memcmp(&a->thread.counters, &b->thread.counters, sizeof(struct counters)) != 0)
		return "the counters differ";
	if (a->output_count != b->output_count)
		return "the numbers of messages differ";
	qsort(a->outputs, a->output_count, sizeof(struct output), compare_outputs);
	qsort(b->outputs, b->output_count, sizeof(struct output), compare_outputs);
	for (unsigned int i = 0; i < a->output_count; i++)
		if (compare_outputs(&a->outputs[i], &b->outputs[i]) != 0)
			return "a message differs";
	return NULL;
}

static void
free_outputs(struct side *side)
{
	while (side->output_count > 0)
		free(side->outputs[--side->output_count].bytes);
}

const char *
two_paths_run(struct two_paths *paths, const struct service *service,
	      const struct frame_bytes *frames, unsigned int count)
{
	struct two_paths_state *state = paths->state;
	struct dataplane *dataplane = &state->dataplane;
	const char *difference;
	bool untouched;

	dataplane->listen = service->config->listen;
	dataplane->ports[0].mtu = paths->mtu;
	dataplane->ports[0].tx_checksums = paths->tx_checksums;
	nexthops_swap_routes(&dataplane->nexthops, paths->routed ? state->routes : NULL);
	untouched = serve(paths, &state->fast, service, frames, count);
	serve(paths, &state->general, service, frames, count);

	difference = compare(&state->fast, &state->general);
	paths->counters = state->fast.thread.counters;
	paths->sent_frames = 0;
	for (unsigned int i = 0; i < state->fast.output_count; i++)
		paths->sent_frames += state->fast.outputs[i].header.kind == TO_PORT;
	free_outputs(&state->fast);
	free_outputs(&state->general);
	if (state->buffers_out > 0 || !rte_mempool_full(dataplane->ports[0].pool))
		return "an mbuf has leaked";
	return untouched ? difference : "a declined frame was changed";
}

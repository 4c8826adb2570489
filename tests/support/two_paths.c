#include "support/two_paths.h"

#include <stdlib.h>

#include "base/memory.h"
#include "dataplane/ingress.h"

#define POOL_SIZE (4 * LOOKUP_BURST - 1)
#define MAX_OUTPUTS (4 * LOOKUP_BURST)
#define MAX_NEIGHBOURS 8

enum way {
	BY_PORT,
	BY_KERNEL,
	BY_LANE,
	DIVERTED,
};

/* Something that has left the worker. */
struct output {
	uint64_t marks[8]; /* its way, and then whatever goes with the bytes */
	uint8_t *bytes;
	size_t size;
};

struct side {
	struct thread thread;
	struct egress egress;
	struct responder responder;
	struct job jobs[LOOKUP_BURST];
	unsigned int output_count;
	struct output outputs[MAX_OUTPUTS];
};

struct bench {
	struct dataplane dataplane;
	struct request_templates templates;
	struct side express, general;
	struct rte_mbuf_ext_shared_info buffers[LOOKUP_BURST];
	unsigned int buffers_out, neighbour_count;
	struct neighbour neighbours[MAX_NEIGHBOURS];

	/* In place of the kernel's: nexthops.c starts its `struct routes` with the trie. */
	struct trie *routes;
	uint64_t on_link[8]; /* a route of zeros has no gateway, and leads to the first port */
};

static void
init_side(struct side *side, struct dataplane *dataplane)
{
	side->thread.dataplane = dataplane;
	side->thread.id = THREAD_FIRST_WORKER;
	egress_init(&side->egress, &side->thread);
	side->egress.ingress = &dataplane->ports[0];
	side->responder.context.outbox = &side->egress.outbox;
	side->responder.context.counters = &side->thread.counters;
}

struct two_paths *
two_paths_create(void)
{
	struct two_paths *paths = memory_new(sizeof(*paths));
	struct bench *bench = memory_new_aligned(sizeof(*bench));
	struct dataplane *dataplane = &bench->dataplane;
	struct port *port = &dataplane->ports[0];

	*paths = (struct two_paths){ .mtu = RTE_ETHER_MTU,
				     .headroom = RTE_PKTMBUF_HEADROOM,
				     .data_room = RTE_MBUF_DEFAULT_DATAROOM,
				     .routed = true,
				     .bench = bench };
	dataplane->port_count = dataplane->worker_count = port->queue_count = 1;
	dataplane->nexthops.neighbours = trie_create(NUMA_ANY, NULL);
	bench->routes = trie_create(NUMA_ANY, NULL);
	trie_insert(bench->routes, &(struct xeid){ 0 }, bench->on_link);
	port->mac = (struct rte_ether_addr){ { TWO_PATHS_MAC } };
	port->pool = rte_pktmbuf_pool_create("two_paths", POOL_SIZE, 0, 0,
					     RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
	if (port->pool == NULL ||
	    msg_ring_init(&dataplane->to_kernel, "two_paths", MSG_RING_SIZE) < 0) {
		two_paths_free(paths);
		return NULL;
	}
	templates_init(&bench->templates);
	init_side(&bench->express, dataplane);
	init_side(&bench->general, dataplane);
	return paths;
}

void
two_paths_free(struct two_paths *paths)
{
	struct dataplane *dataplane = &paths->bench->dataplane;

	msg_ring_release(&dataplane->to_kernel);
	rte_mempool_free(dataplane->ports[0].pool);
	trie_free(dataplane->nexthops.neighbours);
	trie_free(paths->bench->routes);
	free(paths->bench);
	free(paths);
}

void
two_paths_add_neighbour(struct two_paths *paths, const struct ip_addr *ip)
{
	struct bench *bench = paths->bench;
	struct neighbour *neighbour;

	if (bench->neighbour_count == MAX_NEIGHBOURS)
		abort();
	neighbour = &bench->neighbours[bench->neighbour_count++];
	neighbour->key = xeid_from_ip(ip);
	neighbour->mac = (struct rte_ether_addr){ { 0x02, 0, 0, 0, 1, bench->neighbour_count } };
	trie_insert(bench->dataplane.nexthops.neighbours, &neighbour->key, neighbour);
}

static void
free_buffer(void *buffer, void *bench)
{
	((struct bench *)bench)->buffers_out--;
	free(buffer);
}

static struct rte_mbuf *
receive(const struct two_paths *paths, const struct frame_bytes *bytes, unsigned int position)
{
	struct bench *bench = paths->bench;
	struct rte_mbuf_ext_shared_info *shared = &bench->buffers[position];
	struct rte_mbuf *frame = rte_pktmbuf_alloc(bench->dataplane.ports[0].pool);
	size_t size = paths->headroom + RTE_MAX(bytes->size, (size_t)paths->data_room);

	if (frame == NULL || size > UINT16_MAX)
		abort();
	shared->free_cb = free_buffer;
	shared->fcb_opaque = bench;
	rte_mbuf_ext_refcnt_set(shared, 1);
	rte_pktmbuf_attach_extbuf(frame, memset(memory_new(size), 0xa5, size), 0, size, shared);
	bench->buffers_out++;
	frame->data_off = paths->headroom;
	frame->ol_flags |= paths->rx_flags;
	frame->pkt_len = frame->data_len = bytes->size;
	memcpy(rte_pktmbuf_mtod(frame, void *), bytes->data, bytes->size);
	return frame;
}

static void
keep(struct side *side, struct output output, const uint8_t *bytes)
{
	if (side->output_count == MAX_OUTPUTS)
		abort();
	output.bytes = memcpy(memory_new(output.size + 1), bytes, output.size);
	side->outputs[side->output_count++] = output;
}

static void
keep_datagram(struct side *side, enum way way, enum punt_class punt_class,
	      const struct datagram *datagram)
{
	const struct endpoint *from = &datagram->from, *to = &datagram->to;

	keep(side,
	     (struct output){ { way, punt_class, from->ip.halves[0], from->ip.halves[1], from->port,
				to->ip.halves[0], to->ip.halves[1], to->port },
			      NULL,
			      datagram->size },
	     datagram->data);
}

static void
keep_for_kernel(void *side, const struct datagram *datagram)
{
	keep_datagram(side, BY_KERNEL, PUNT_NONE, datagram);
}

static void
keep_miss(void *side, const struct datagram *datagram)
{
	keep_datagram(side, BY_LANE, PUNT_REQUESTS, datagram);
}

/* Frees the frame. Whether an answer is in its request's buffer is not for the wire to see. */
static void
keep_frame(struct side *side, enum way way, struct rte_mbuf *frame)
{
	bool offloaded = frame->ol_flags & RTE_MBUF_F_TX_UDP_CKSUM;

	keep(side,
	     (struct output){ { way, frame->ol_flags & ~RTE_MBUF_F_EXTERNAL, frame->pkt_len,
				offloaded ? frame->tx_offload : 0 },
			      NULL,
			      frame->data_len },
	     rte_pktmbuf_mtod(frame, uint8_t *));
	rte_pktmbuf_free(frame);
}

/* As a port worker's serve_frames(), but what would go to another thread is kept. */
static void
serve_generally(struct side *side, struct rte_mbuf **frames, unsigned int received)
{
	struct egress *egress = &side->egress;
	struct job *jobs = side->jobs;
	unsigned int count = 0;

	for (unsigned int i = 0; i < received; i++) {
		enum counter fate =
			ingress_classify(&side->thread.dataplane->listen, egress->ingress,
					 frames[i], &jobs[count].datagram);

		if (fate == ACCEPTED) {
			frames[count++] = frames[i];
		} else {
			counters_bump(&side->thread.counters, fate);
			keep_frame(side, DIVERTED, frames[i]);
		}
	}
	responder_prepare(&side->responder, jobs, count);
	for (unsigned int i = 0; i < count; i++) {
		enum punt_class punt_class;

		egress_begin_answer(egress, frames[i], &jobs[i].datagram.from.ip,
				    jobs[i].datagram.data);
		punt_class = responder_answer(&side->responder, &jobs[i]);
		if (punt_class != PUNT_NONE)
			keep_datagram(side, BY_LANE, punt_class, &jobs[i].datagram);
		egress_end_answer(egress);
		/* A full batch would be sent, and there is no device. */
		while (egress->batches[0].count > 0)
			keep_frame(side, BY_PORT,
				   egress->batches[0].frames[--egress->batches[0].count]);
	}
}

static bool
is_untouched(const struct two_paths *paths, const struct rte_mbuf *frame,
	     const struct frame_bytes *all)
{
	const struct frame_bytes *bytes = &all[frame->shinfo - paths->bench->buffers];

	return frame->data_off == paths->headroom && frame->data_len == bytes->size &&
	       frame->pkt_len == bytes->size &&
	       frame->ol_flags == (paths->rx_flags | RTE_MBUF_F_EXTERNAL) &&
	       memcmp(rte_pktmbuf_mtod(frame, const void *), bytes->data, bytes->size) == 0;
}

/* False if the express lane has changed a frame that it declined. */
static bool
serve(struct two_paths *paths, struct side *side, const struct frame_bytes *bytes,
      unsigned int count)
{
	struct bench *bench = paths->bench;
	struct egress_batch *batch = &side->egress.batches[0];
	struct rte_mbuf *frames[LOOKUP_BURST];
	unsigned int left = count;
	bool untouched = true;

	side->thread.counters = (struct counters){ 0 };
	side->responder.context.now = paths->now;
	side->responder.context.unix_time = paths->unix_time;
	for (unsigned int i = 0; i < count; i++)
		frames[i] = receive(paths, &bytes[i], i);
	if (side == &bench->express) {
		left = fastpath_serve(&bench->templates, &side->responder, &side->egress, frames,
				      count, keep_miss, side);
		if (left > count)
			abort();
		paths->taken = count - left;
		for (unsigned int i = 0; i < left; i++)
			untouched &= is_untouched(paths, frames[i], bytes);
	}
	while (batch->count > 0)
		keep_frame(side, BY_PORT, batch->frames[--batch->count]);
	serve_generally(side, frames, left);
	msg_ring_drain(&bench->dataplane.to_kernel, MAX_OUTPUTS, keep_for_kernel, side);
	return untouched;
}

static int
compare_outputs(const void *first, const void *second)
{
	const struct output *a = first, *b = second;
	int order = memcmp(a->marks, b->marks, sizeof(a->marks));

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
forget_outputs(struct side *side)
{
	while (side->output_count > 0)
		free(side->outputs[--side->output_count].bytes);
}

const char *
two_paths_run(struct two_paths *paths, const struct service *service,
	      const struct frame_bytes *frames, unsigned int count)
{
	struct bench *bench = paths->bench;
	struct dataplane *dataplane = &bench->dataplane;
	const char *difference;
	bool untouched;

	dataplane->listen = service->config->listen;
	dataplane->ports[0].mtu = paths->mtu;
	dataplane->ports[0].tx_checksums = paths->tx_checksums;
	dataplane->nexthops.routes = paths->routed ? (struct routes *)&bench->routes : NULL;
	bench->express.responder.service = bench->general.responder.service = service;
	untouched = serve(paths, &bench->express, frames, count);
	serve(paths, &bench->general, frames, count);

	difference = compare(&bench->express, &bench->general);
	paths->counters = bench->express.thread.counters;
	paths->framed = 0;
	for (unsigned int i = 0; i < bench->express.output_count; i++)
		paths->framed += bench->express.outputs[i].marks[0] == BY_PORT;
	forget_outputs(&bench->express);
	forget_outputs(&bench->general);
	if (bench->buffers_out > 0 || !rte_mempool_full(dataplane->ports[0].pool))
		return "an mbuf has leaked";
	return untouched ? difference : "a declined frame was changed";
}

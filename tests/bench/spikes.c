/*
 * Measures the useful answers of the daemon's real control core or signer, when it is offered more
 * than it can do. This thread polls the worker, and also plays its clients and the resolver's root.
 * The other threads of the daemon run on the other CPU.
 *
 * Each measurement follows one of the capacity, in which a new request is sent only for an answer.
 */
#include <inttypes.h>

#include <rte_launch.h>

#include "bench.h"
#include "dataplane/port_worker.h"
#include "node/node.h"
#include "wire/udp.h"

#define WARM_UP (1500 * MILLISECOND) /* long enough for the rings to fill */
#define LENGTH SECOND
#define PATIENCE (500 * MILLISECOND) /* a later answer is of no use */
#define CLIENT_PORT 61000
#define CACHED_COUNT 64
#define CACHED_RATE 10000
#define KIND_SHIFT 56 /* a nonce is its kind and its time of sending */

enum kind {
	KIND_NEW,    /* needs a walk or a signature */
	KIND_CACHED, /* has been answered before */
	KIND_DEAD,   /* is in a zone whose node is silent */
	KIND_COUNT,
};

struct flow {
	uint64_t sent, answers; /* in this phase */
	uint64_t asked, useful; /* of those sent after the warm-up */
	uint32_t next_eid;
};

struct spike_bench {
	struct daemon daemon;
	struct port *port;
	struct port_worker *worker;
	struct ip_addr client, server, root;
	bool signs, has_dead_zone;
	unsigned int rounds;

	struct flow flows[KIND_COUNT];
	usec_t counted_from;
};

static void
send_frame(struct spike_bench *bench, const struct endpoint *from, const struct writer *message)
{
	struct datagram datagram = {
		*from, { bench->server, LISP_PORT }, message->start, writer_size(message)
	};
	size_t headers = sizeof(struct rte_ether_hdr) + udp_headers_size(&bench->server);
	struct rte_mbuf *frame = rte_pktmbuf_alloc(bench->port->pool);
	struct rte_ether_hdr *ethernet;

	if (frame == NULL)
		test_die("the mbufs have leaked");
	ethernet = (struct rte_ether_hdr *)rte_pktmbuf_append(frame, headers + datagram.size);
	*ethernet = (struct rte_ether_hdr){ .dst_addr = bench->port->mac,
					    .src_addr = { { 2, 0, 0, 0, 0, 2 } },
					    .ether_type = htobe16(RTE_ETHER_TYPE_IPV4) };
	udp_write_headers((uint8_t *)(ethernet + 1), &datagram, false);
	memcpy((uint8_t *)ethernet + headers, datagram.data, datagram.size);
	if (rte_eth_tx_burst(bench->port->id, 0, &frame, 1) != 1)
		test_die("the port's ring is full");
}

/* To the signer, each instance is one hole. To the resolver, each address is one. */
static struct xeid
next_eid(struct spike_bench *bench, enum kind kind)
{
	static const uint32_t firsts[KIND_COUNT] = { 64 << 24, 10 << 24, 11 << 24 };
	static const uint32_t counts[KIND_COUNT] = { 1 << 30, CACHED_COUNT, 1 << 24 };
	uint32_t number = bench->flows[kind].next_eid++ % counts[kind];
	struct ip_addr address = ip_from_v4(&(uint32_t){ htobe32(firsts[kind] + number) });
	struct xeid eid = xeid_from_ip(&address);
	struct error error;
	char text[32];

	if (!bench->signs)
		return eid;
	snprintf(text, sizeof(text), "[%u]10.0.0.1",
		 number + (kind == KIND_NEW ? CACHED_COUNT : 0));
	if (xeid_parse(text, &eid, &error) < 0)
		test_die("%s", error.text);
	return eid;
}

static void
ask(struct spike_bench *bench, enum kind kind, usec_t now)
{
	struct endpoint from = { bench->client, CLIENT_PORT };
	uint8_t bytes[128];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	request_write(&writer, &(struct eid){ .prefix = next_eid(bench, kind) },
		      (uint64_t)kind << KIND_SHIFT | now, &from, bench->signs);
	send_frame(bench, &from, &writer);
	bench->flows[kind].sent++;
	bench->flows[kind].asked += now >= bench->counted_from;
}

static void
play_root(struct spike_bench *bench, const struct datagram *query)
{
	uint8_t bytes[128];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct request request;
	struct record hole;

	if (request_parse(query, &request) != ACCEPTED)
		test_die("a query is malformed");
	hole = node_hole(&request.eid.prefix);
	answer_write(&writer, MAP_REFERRAL, request.nonce, &hole);
	send_frame(bench, &query->to, &writer);
}

static void
take_answer(struct spike_bench *bench, const struct datagram *datagram, usec_t now)
{
	struct answer answer;
	struct flow *flow;
	usec_t sent_at;

	if (answer_parse(datagram, &answer) != ACCEPTED)
		test_die("an answer is malformed");
	flow = &bench->flows[answer.header.nonce >> KIND_SHIFT];
	sent_at = answer.header.nonce & ((1ULL << KIND_SHIFT) - 1);
	flow->answers++;
	flow->useful += sent_at >= bench->counted_from && now - sent_at <= PATIENCE;
}

/* Lets the worker take all that has been sent, and then takes all that the daemon has sent. */
static void
exchange(struct spike_bench *bench)
{
	struct rte_mbuf *frames[16 * LOOKUP_BURST];
	unsigned int count = 0, received;
	usec_t now;

	port_worker_poll(bench->worker);
	rte_rcu_qsbr_quiescent(bench->daemon.dataplane->rcu, THREAD_FIRST_WORKER);
	while ((received = rte_eth_rx_burst(bench->port->id, 0, frames + count,
					    RTE_DIM(frames) - count)) > 0)
		count += received;
	now = clock_now();
	for (unsigned int i = 0; i < count; i++) {
		const struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frames[i], void *);
		struct udp_packet packet;

		/* The port receives whatever is sent on it, so some frames are still on their way
		 * in. */
		if (rte_is_same_ether_addr(&ethernet->dst_addr, &bench->port->mac)) {
			rte_eth_tx_burst(bench->port->id, 0, &frames[i], 1);
			continue;
		}
		if (udp_parse((const uint8_t *)(ethernet + 1),
			      frames[i]->data_len - sizeof(*ethernet), &packet) == UDP_FOUND) {
			if (packet.datagram.to.port == CLIENT_PORT)
				take_answer(bench, &packet.datagram, now);
			else if (ip_equal(&packet.datagram.to.ip, &bench->root))
				play_root(bench, &packet.datagram);
		}
		rte_pktmbuf_free(frames[i]);
	}
}

/*
 * Sends each flow at its rate, and waits for the last useful answers. With a `window`, the new
 * requests have no rate, but only that many may be unanswered.
 */
static void
run_phase(struct spike_bench *bench, const double *rates, unsigned int window, usec_t warm_up)
{
	usec_t start = clock_now(), end = start + warm_up + LENGTH;
	const struct flow *fresh = &bench->flows[KIND_NEW];

	bench->counted_from = start + warm_up;
	for (int kind = 0; kind < KIND_COUNT; kind++)
		bench->flows[kind] = (struct flow){ .next_eid = bench->flows[kind].next_eid };
	for (usec_t now = start; now < end + PATIENCE; now = clock_now()) {
		double seconds = (double)(now - start) / (double)SECOND;

		for (int kind = 0; kind < KIND_COUNT && now < end; kind++)
			for (int i = 0; i < LOOKUP_BURST / 4; i++)
				if ((double)bench->flows[kind].sent < rates[kind] * seconds ||
				    (kind == KIND_NEW && fresh->sent - fresh->answers < window))
					ask(bench, kind, now);
		exchange(bench);
	}
}

static double
per_second(uint64_t count)
{
	return (double)count * (double)SECOND / (double)LENGTH;
}

static void
measure(struct spike_bench *bench, unsigned int multiple)
{
	const struct flow *flows = bench->flows;
	double rates[KIND_COUNT] = { [KIND_CACHED] = CACHED_RATE }, capacity;

	run_phase(bench, rates, bench->signs ? 8 : 512, WARM_UP / 10);
	capacity = per_second(flows[KIND_NEW].useful);
	rates[KIND_NEW] = capacity / 2;
	rates[bench->has_dead_zone ? KIND_DEAD : KIND_NEW] = capacity * multiple;
	run_phase(bench, rates, 0, WARM_UP);
	printf("{\"multiple\": %u, \"capacity\": %.0f, \"dead\": %.0f, \"asked\": %.0f, "
	       "\"useful\": %.0f, \"cached_lost\": %" PRIu64 "}\n",
	       multiple, capacity, per_second(flows[KIND_DEAD].asked),
	       per_second(flows[KIND_NEW].asked), per_second(flows[KIND_NEW].useful),
	       flows[KIND_CACHED].asked - flows[KIND_CACHED].useful);
	/* Let the backlog go, so that it does not lower the next capacity. */
	run_phase(bench, (double[KIND_COUNT]){ 0 }, 0, 0);
}

static int
worker_main(void *argument)
{
	struct spike_bench *bench = argument;

	rte_rcu_qsbr_thread_online(bench->daemon.dataplane->rcu, THREAD_FIRST_WORKER);
	for (unsigned int round = 0; round < bench->rounds; round++) {
		measure(bench, 2);
		measure(bench, 10);
	}
	rte_rcu_qsbr_thread_offline(bench->daemon.dataplane->rcu, THREAD_FIRST_WORKER);
	return 0;
}

void
run_spikes(const char *target, unsigned int rounds)
{
	static struct spike_bench bench = { .daemon = { .control = MAILBOX_CLOSED,
							.signer = MAILBOX_CLOSED } };
	struct config *config = bench_config("spikes.conf");
	struct dataplane *dataplane = bench.daemon.dataplane = bench_open(config);

	log_set_level(LOG_LEVEL_ERROR);
	bench.port = &dataplane->ports[0];
	bench.worker = port_worker_create(&dataplane->threads[THREAD_FIRST_WORKER]);
	bench.server = config->listen.rlocs[0];
	bench.root = config->resolver.roots.rlocs[0];
	bench.client = ip_from_v4(&(uint32_t){ htobe32(RTE_IPV4(198, 51, 100, 1)) });
	bench.signs = strcmp(target, "signer") == 0;
	bench.has_dead_zone = strcmp(target, "dead-zone") == 0;
	bench.rounds = rounds;
	bench_start_threads(&bench.daemon, config);
	rte_eal_remote_launch(worker_main, &bench, THREAD_FIRST_WORKER);
	bench_wait_for_worker();
	dataplane_stop(dataplane);
}

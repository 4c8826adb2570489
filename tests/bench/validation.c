/*
 * Measures how many referrals a resolver validates in a second. Its cache is cold, and a root and a
 * child node answer it from memory on the same thread. Each lookup validates two referrals: one
 * from the root that carries the child's keys, and a hole from the child.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "bench.h"
#include "port/eal.h"

#define MAX_IN_FLIGHT 8

enum {
	RESOLVER,
	ROOT,
	CHILD,
	HOSTS
};

struct tree {
	struct responder responders[HOSTS];
	struct counters counters;
	struct outbox outbox;
	uint64_t sent, delivered, replies;
	struct {
		struct datagram datagram;
		uint8_t bytes[MAX_LOAD_REQUEST];
	} in_flight[MAX_IN_FLIGHT];
};

static void
enqueue(struct outbox *outbox, const struct datagram *datagram)
{
	struct tree *tree = container_of(outbox, struct tree, outbox);
	size_t slot = tree->sent++ % MAX_IN_FLIGHT;

	if (tree->sent - tree->delivered > MAX_IN_FLIGHT || datagram->size > MAX_LOAD_REQUEST)
		test_die("too many datagrams are in flight, or one is too long");
	tree->in_flight[slot].datagram = *datagram;
	tree->in_flight[slot].datagram.data =
		memcpy(tree->in_flight[slot].bytes, datagram->data, datagram->size);
}

/* Gives a datagram to the host that has its destination address, or else counts it as a reply. */
static void
deliver(struct tree *tree, const struct datagram *datagram)
{
	for (int host = 0; host < HOSTS; host++) {
		struct responder *responder = &tree->responders[host];

		if (!rloc_set_has(&responder->service->config->listen, &datagram->to.ip))
			continue;
		if (host == RESOLVER)
			responder_control(responder, PUNT_REQUESTS, datagram);
		while (host != RESOLVER && !responder_refer(responder, datagram))
			signer_supply(responder->service->signer, &responder->wanted,
				      &responder->context);
		return;
	}
	tree->replies += message_type(datagram) == MAP_REPLY;
}

/* Looks up the first EID of each delegation, and empties the cache. */
static void
run_pass(struct tree *tree)
{
	const struct service *resolver = tree->responders[RESOLVER].service;
	const struct rules *rules = &tree->responders[CHILD].service->config->rules;
	struct endpoint client = { .port = LISP_PORT };
	uint64_t before = tree->replies;

	ip_parse("198.51.100.1", &client.ip);
	for (size_t i = 0; i < rules->count; i++) {
		struct writer writer = outbox_writer(&tree->outbox);

		request_write(&writer,
			      &(struct eid){ .prefix = xeid_host(&rules->items[i].prefix) }, i,
			      &client, false);
		outbox_send(&tree->outbox, &writer, &client.ip,
			    &(struct endpoint){ resolver->config->listen.rlocs[0], LISP_PORT });
		for (; tree->delivered < tree->sent; tree->delivered++)
			deliver(tree, &tree->in_flight[tree->delivered % MAX_IN_FLIGHT].datagram);
	}
	if (tree->replies - before != rules->count)
		test_die("some lookups had no reply");
	cache_flush(&resolver->resolver->cache, &XEID_EVERYTHING);
}

void
run_validation(usec_t duration)
{
	static const char *const files[HOSTS] = { "validator.conf", "root.conf", "child.conf" };
	struct tree *tree = memory_new_aligned(sizeof(*tree));
	struct eal_command command = { 0 };
	struct error error;
	usec_t start, now;

	eal_add(&command, "--no-telemetry");
	eal_add_devices(&command, NULL, 0, (size_t)256 << 20, &(struct eal_options){ 0 });
	if (eal_run(&command, &(struct eal_options){ 0 }, &error) < 0)
		test_die("%s", error.text);
	tree->outbox.send = enqueue;
	for (int host = 0; host < HOSTS; host++) {
		struct responder *responder = &tree->responders[host];

		responder->service = bench_service(files[host], &REPLICA_LAYOUT_SINGLE);
		responder->context =
			(struct context){ .outbox = &tree->outbox, .counters = &tree->counters };
		context_read_clocks(&responder->context);
	}
	run_pass(tree); /* fills the signature caches */
	tree->counters = (struct counters){ 0 };
	for (start = now = clock_now(); now - start < duration; now = clock_now())
		run_pass(tree);
	printf("{\"rate\": %.0f}\n", (double)tree->counters.values[COUNT_REFERRALS_VALIDATED] *
					     (double)SECOND / (double)(now - start));
}

/* Plays the clients of a loaded host, and the root and the Map-Servers that its resolver asks. */
#include "load.h"

#include <stdlib.h>

#include "base/memory.h"
#include "support/unit.h"

#define HEALTHY_SERVER "192.0.2.21"
#define DEAD_SERVER "192.0.2.22"
#define CLIENT_PORT 61000

/* A request's nonce is its run, its flow and its number. */
#define RUN_SHIFT 48
#define FLOW_SHIFT 40

struct load *
load_create(const char *config)
{
	struct load *load = memory_new_aligned(sizeof(*load));

	fake_net_init(&load->net);
	load->host = loaded_host_create(&load->net, config);
	load->zone_ttl = load->ack_ttl = TTL_REFERRAL;
	load->tree_latency = MILLISECOND;
	return load;
}

void
load_free(struct load *load)
{
	loaded_host_free(load->host);
	fake_net_release(&load->net);
	free(load);
}

struct xeid
load_nth_eid(const char *first, uint32_t number)
{
	struct ip_addr address = ip_of(first);

	address.bytes[13] += number >> 16;
	address.bytes[14] = number >> 8;
	address.bytes[15] = number;
	return xeid_from_ip(&address);
}

static usec_t
sending_time(const struct flow *flow, uint64_t number)
{
	return number * SECOND / flow->rate;
}

/* Counts the first answer of each kind to a request, if it is in time. */
static void
take_answer(struct load *load, uint64_t nonce, bool is_referral)
{
	struct flow *flow;
	uint32_t number = nonce;
	usec_t sent;

	if (nonce >> RUN_SHIFT != load->run)
		return;
	flow = &load->flows[(uint8_t)(nonce >> FLOW_SHIFT)];
	sent = sending_time(flow, number);
	if (sent < load->warm_up || (flow->answered[number] & (1 << is_referral)) ||
	    load->net.now - load->began_at - sent > flow->patience)
		return;
	flow->answered[number] |= 1 << is_referral;
	if (is_referral == flow->ddt)
		flow->useful++;
	else
		flow->replies++;
}

/* The healthy Map-Server has every host, so a request that reaches it counts as answered. */
static void
play_tree(struct load *load, const struct datagram *datagram, bool is_root)
{
	struct writer writer = outbox_writer(&load->net.outbox);
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer locators = writer_on(bytes, sizeof(bytes));
	struct record record = { .action = is_root ? MS_REFERRAL : MS_ACK,
				 .ttl = is_root ? load->zone_ttl : load->ack_ttl,
				 .authoritative = true };
	struct xeid dead = load_nth_eid(DEAD_ZONE, 0);
	struct request request;
	struct ip_addr server;

	if (request_parse(datagram, &request) != ACCEPTED)
		test_die("the resolver has sent a malformed request");
	dead = xeid_resize(&dead, dead.bits - 24);
	server = ip_of(xeid_covers(&dead, &request.eid.prefix) ? DEAD_SERVER : HEALTHY_SERVER);
	record.eid.prefix =
		is_root ? xeid_resize(&request.eid.prefix, dead.bits) : request.eid.prefix;
	record.locators = locators_write_rlocs(&locators, &server, 1);
	answer_write(&writer, MAP_REFERRAL, request.nonce, &record);
	fake_net_queue(&load->net,
		       &(struct datagram){ .from = datagram->to,
					   .to = datagram->from,
					   .data = writer.start,
					   .size = writer_size(&writer) },
		       load->net.now + load->tree_latency);
	if (!is_root && request.reply_port == CLIENT_PORT)
		take_answer(load, request.nonce, false);
}

static bool
is_for(const struct datagram *datagram, const char *address)
{
	struct ip_addr ip = ip_of(address);

	return ip_equal(&datagram->to.ip, &ip);
}

static void
deliver(struct load *load, const struct datagram *datagram)
{
	struct answer answer;

	if (datagram->to.port == CLIENT_PORT && answer_parse(datagram, &answer) == ACCEPTED)
		take_answer(load, answer.header.nonce, answer.header.type == MAP_REFERRAL);
	else if (is_for(datagram, LOAD_HOST))
		loaded_host_receive(load->host, datagram);
	else if (!is_for(datagram, DEAD_SERVER))
		play_tree(load, datagram, is_for(datagram, LOAD_ROOT));
}

static void
run_tick(struct load *load, usec_t length)
{
	const struct packet *first;

	while ((first = TAILQ_FIRST(&load->net.queue)) != NULL && first->due <= load->net.now) {
		struct packet *packet = fake_net_take(&load->net);

		deliver(load, &packet->datagram);
		free(packet);
	}
	loaded_host_work(load->host);
	load->net.now += length;
}

static void
send_request(struct load *load, unsigned int position)
{
	struct flow *flow = &load->flows[position];
	uint64_t number = flow->sent++;
	uint32_t offset = flow->eid_count != 0 ? number % flow->eid_count : number;
	struct endpoint from = { ip_of("198.51.100.0"), CLIENT_PORT };
	uint8_t bytes[128];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	from.ip.bytes[15] = 1 + number % RTE_MAX(flow->senders, 1U);
	request_write(&writer, &(struct eid){ load_nth_eid(flow->first_eid, offset), false },
		      (uint64_t)load->run << RUN_SHIFT | (uint64_t)position << FLOW_SHIFT | number,
		      &from, flow->ddt);
	flow->asked += sending_time(flow, number) >= load->warm_up;
	loaded_host_receive(load->host, &(struct datagram){ .from = from,
							    .to = { ip_of(LOAD_HOST), LISP_PORT },
							    .data = bytes,
							    .size = writer_size(&writer) });
}

void
load_run(struct load *load, struct flow *flows, unsigned int count, usec_t warm_up, usec_t length)
{
	usec_t end = warm_up + length;

	load->flows = flows;
	load->run++;
	load->began_at = load->net.now;
	load->warm_up = warm_up;
	for (unsigned int i = 0; i < count; i++) {
		flows[i].answered = memory_new(end * flows[i].rate / SECOND + 1);
		flows[i].patience = flows[i].patience != 0 ? flows[i].patience : SECOND;
	}
	for (usec_t elapsed = 0; elapsed <= end + SECOND; elapsed += LOAD_TICK) {
		for (unsigned int i = 0; i < count; i++)
			while (sending_time(&flows[i], flows[i].sent) < RTE_MIN(elapsed, end))
				send_request(load, i);
		if (elapsed == load->stall_at)
			load->host->control.clock += load->stall_length;
		run_tick(load, LOAD_TICK);
	}
	for (unsigned int i = 0; i < count; i++)
		free(flows[i].answered);
	load->run++;
}

void
load_rest(struct load *load, usec_t length)
{
	for (usec_t end = load->net.now + length; load->net.now < end;)
		run_tick(load, SECOND / 10);
}

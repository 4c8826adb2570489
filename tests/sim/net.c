/* Carries the simulation's packets, and plays its ITRs and ETRs. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "sim.h"
#include "support/unit.h"

#define LONGEST_DELAY_MS 3000
#define FIRST_ITR_PORT 61000

static struct sim_host *
host_at(struct sim *sim, const struct ip_addr *address)
{
	unsigned int index = address->bytes[15] - 1U;

	if (index < sim->host_count && ip_equal(&sim->hosts[index].address, address))
		return &sim->hosts[index];
	return NULL;
}

static bool
fault_occurs(struct sim *sim, unsigned int percent)
{
	return sim->faulty && sim_below(sim, 100) < percent;
}

static void
transmit(struct outbox *outbox, const struct datagram *datagram)
{
	struct sim *sim = container_of(outbox, struct sim, net.outbox);
	const struct sim_host *host = host_at(sim, &datagram->to.ip);

	sim->packets++;
	if (fault_occurs(sim, sim->loss))
		return;
	for (int copies = 1 + fault_occurs(sim, sim->duplication); copies > 0; copies--) {
		usec_t delay = host != NULL ? host->latency : MILLISECOND;

		if (fault_occurs(sim, sim->delay))
			delay += sim_below(sim, LONGEST_DELAY_MS) * MILLISECOND;
		fake_net_queue(&sim->net, datagram, sim->net.now + delay);
	}
}

void
sim_net_init(struct sim *sim)
{
	fake_net_init(&sim->net);
	sim->net.outbox.send = transmit;
}

static struct endpoint
itr_endpoint(unsigned int itr)
{
	static const char *const addresses[SIM_ITRS] = { "198.51.100.1", "198.51.100.2",
							 "2001:db8:f:1::1", "2001:db8:f:2::1" };

	return (struct endpoint){ ip_of(addresses[itr]), FIRST_ITR_PORT + itr };
}

void
sim_ask(struct sim *sim, const struct xeid *eid, unsigned int itr)
{
	struct endpoint from = itr_endpoint(itr);
	struct endpoint to = { ip_of(ip_is_v4(&from.ip) ? SIM_RESOLVER4 : SIM_RESOLVER6),
			       LISP_PORT };
	struct writer writer = outbox_writer(&sim->net.outbox);

	request_write(&writer, &(struct eid){ *eid, false }, sim->request_count, &from, false);
	ARRAY_APPEND(sim->requests, sim->request_count, ((struct sim_request){ *eid, itr, 0 }));
	transmit(&sim->net.outbox, &(struct datagram){ .from = from,
						       .to = to,
						       .data = writer.start,
						       .size = writer_size(&writer) });
}

static void
play_itr(struct sim *sim, const struct datagram *datagram)
{
	struct sim_request *request;
	struct endpoint itr;
	struct answer answer;
	struct record record;

	if (answer_parse(datagram, &answer) != ACCEPTED || answer.header.type != MAP_REPLY ||
	    answer.header.nonce >= sim->request_count) {
		sim_fail(sim, "an ITR got something that it did not ask for");
		return;
	}
	request = &sim->requests[answer.header.nonce];
	itr = itr_endpoint(request->itr);
	if (!ip_equal(&itr.ip, &datagram->to.ip) || itr.port != datagram->to.port)
		sim_fail(sim, "a Map-Reply went to the wrong ITR");
	request->replies++;
	while (answer_next(&answer, &record))
		sim_check_reply(sim, &request->eid, &record);
}

/* An ETR answers for its site with the locator at which it was reached. */
static void
play_etr(struct sim *sim, const struct datagram *datagram)
{
	const struct sim_site *site = &sim->sites[datagram->to.ip.bytes[13]];
	struct rloc_set own = { 2, { datagram->to.ip, ip_of("203.0.113.1") } };
	struct writer writer = outbox_writer(&sim->net.outbox);
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer locators = writer_on(bytes, sizeof(bytes));
	struct record mapping = { .eid.prefix = site->prefix,
				  .ttl = SIM_MAPPING_TTL,
				  .locators = locators_write_rlocs(&locators, own.rlocs, 1) };
	struct request request;
	struct reply_path path;

	if (request_parse(datagram, &request) != ACCEPTED || request.ddt ||
	    !request_reply_path(&request, &own, NULL, &path)) {
		sim_fail(sim, "an ETR got something that it cannot answer");
		return;
	}
	answer_write(&writer, MAP_REPLY, request.nonce, &mapping);
	outbox_send(&sim->net.outbox, &writer, &path.source, &path.to);
}

static void
deliver(struct sim *sim, const struct datagram *datagram)
{
	struct sim_host *host = host_at(sim, &datagram->to.ip);

	if (datagram->to.port != LISP_PORT)
		play_itr(sim, datagram);
	else if (rloc_set_has(&sim->resolver->service->config->listen, &datagram->to.ip))
		fake_host_receive(sim->resolver, sim_below(sim, FAKE_WORKERS), datagram);
	else if (host != NULL && !host->dead)
		fake_host_receive(host->ddtd, 0, datagram);
	else if (host == NULL && !ip_is_v4(&datagram->to.ip) && datagram->to.ip.bytes[5] == 0xe)
		play_etr(sim, datagram);
	else if (host == NULL)
		sim_fail(sim, "a packet went to %s", ip_text(&datagram->to.ip).text);
}

/*
 * Runs the network for `span`. Only the resolver's timers run, because no registration gets old
 * enough to expire during a simulation.
 */
void
sim_run(struct sim *sim, usec_t span)
{
	usec_t end = sim->net.now + span;

	for (;;) {
		const struct packet *first = TAILQ_FIRST(&sim->net.queue);
		usec_t next =
			RTE_MIN(first != NULL ? first->due : NEVER, sim->resolver->next_timer);

		if (next > end)
			break;
		sim->net.now = RTE_MAX(sim->net.now, next);
		if (first != NULL && first->due == next) {
			struct packet *packet = fake_net_take(&sim->net);

			deliver(sim, &packet->datagram);
			free(packet);
		} else {
			fake_host_run_timers(sim->resolver);
		}
	}
	sim->net.now = end;
}

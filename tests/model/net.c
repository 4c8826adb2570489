/* Carries the UDP packets between the ETRs and the Map-Server, and moves the clock. */
#include <stdlib.h>

#include "model.h"

#define MAX_ROUNDS 10000 /* at one instant; more means that the ends will never stop */

static uint32_t
chance_below(struct model *model, uint32_t bound)
{
	return random_below(&model->net_random, bound);
}

/* A faulty path loses packets, and delays and duplicates some of the others. */
static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct model *model = container_of(outbox, struct model, net.outbox);
	enum message_type type = message_type(datagram);
	const struct model_etr *etr =
		model_etr_at(model, type == MAP_NOTIFY ? &datagram->to.ip : &datagram->from.ip);
	usec_t now = model->net.now;

	if (type == ENCAPSULATED || type == MAP_REPLY) {
		fake_net_queue(&model->lookup_net, datagram, now);
	} else if (etr == NULL) {
		model_fail(model, "a message went to %s, which is no ETR",
			   ip_text(&datagram->to.ip).text);
	} else if (now >= etr->faulty_until) {
		fake_net_queue(&model->net, datagram, now);
	} else if (chance_below(model, 100) >= etr->loss) {
		for (int copies = chance_below(model, 8) == 0 ? 2 : 1; copies > 0; copies--)
			fake_net_queue(&model->net, datagram,
				       now + chance_below(model, 2) *
						       chance_below(model, MAX_DELAY));
	}
}

void
model_net_init(struct model *model)
{
	fake_net_init(&model->net);
	fake_net_init(&model->lookup_net);
	model->net.outbox.send = send_datagram;
	model->next_tick = model->net.now + TICK;
}

static usec_t
next_packet(const struct model *model)
{
	return TAILQ_EMPTY(&model->net.queue) ? NEVER : TAILQ_FIRST(&model->net.queue)->due;
}

static void
deliver(struct model *model, const struct datagram *datagram)
{
	struct model_etr *etr = model_etr_at(model, &datagram->to.ip);
	struct context context = fake_host_context(model->server);

	if (etr != NULL)
		model_deliver_to_etr(model, etr, datagram);
	else if (model_server_is_up(model))
		server_handle(model->server->service->server, datagram, &context);
}

/* Gives each end one turn, and returns when there is more to do. */
static usec_t
run_round(struct model *model, bool at_tick)
{
	usec_t now = model->net.now, next;

	while (next_packet(model) <= now) {
		struct packet *packet = fake_net_take(&model->net);

		deliver(model, &packet->datagram);
		free(packet);
	}
	next = model_run_server(model, at_tick);
	FOR_EACH_ETR(model, etr) {
		if (etr->alive && etr->next_timer <= now)
			model_run_etr(model, etr);
		if (model_serve_session(model, etr, at_tick))
			next = now;
		if (etr->alive)
			next = RTE_MIN(next, etr->next_timer);
	}
	return RTE_MIN(next, next_packet(model));
}

/* Does all that is due at this instant, and returns when there is more to do. */
static usec_t
run_instant(struct model *model, bool at_tick)
{
	for (unsigned int round = 0; round < MAX_ROUNDS; round++) {
		usec_t next = run_round(model, at_tick && round == 0);

		if (next > model->net.now)
			return next;
	}
	model_fail(model, "the ETRs and the Map-Server never fall silent");
	return NEVER;
}

void
model_run(struct model *model, usec_t span)
{
	usec_t end = model->net.now + span;

	while (!model->failed) {
		bool at_tick = model->net.now == model->next_tick;
		usec_t next = run_instant(model, at_tick);

		if (at_tick) {
			model->next_tick += TICK;
			claims_observe(model);
			model_look_up_some(model);
		}
		if (model->net.now == end)
			return;
		next = RTE_MIN(next, model->next_tick);
		model->net.now = RTE_MIN(next, end);
	}
}

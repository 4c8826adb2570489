/* Plays an ITR: sends Map-Requests, follows them to the ETRs, and has the outcomes judged. */
#include <stdlib.h>

#include "base/text.h"
#include "model.h"

#define LOOKUPS_PER_TICK 4
#define TEXT_SIZE 3000

static void
describe_outcome(char *text, const struct outcome *outcome)
{
	if (outcome->forwarded_to != NULL)
		text_append(text, TEXT_SIZE, "\n      forwarded to %s",
			    ip_text(&outcome->forwarded_to->address).text);
	for (unsigned int i = 0; i < outcome->record_count; i++) {
		const struct record *record = &outcome->records[i];
		struct reader reader = locators_reader(&record->locators);
		struct locator locator;

		text_append(text, TEXT_SIZE,
			    "\n      record %s, TTL %u:", xeid_text(&record->eid.prefix).text,
			    record->ttl);
		while (locator_read(&reader, &locator))
			text_append(text, TEXT_SIZE, " %s", ip_text(&locator.ip).text);
	}
}

static void
describe_claims(char *text, const struct model *model, const struct model_prefix *prefix)
{
	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next) {
		if (!claim_is_servable(model, claim))
			continue;
		text_append(text, TEXT_SIZE, "\n      %s claim of %s to %s, TTL %u%s%s%s",
			    claim_is_due(model, claim) ? "due" : "servable",
			    ip_text(&claim->etr->address).text, xeid_text(&prefix->xeid).text,
			    claim->mapping.ttl, claim->proxy ? ", P bit" : "",
			    claim->merge ? ", a bit" : "", claim->by_ttl ? ", T bit" : "");
		if (!claim->current)
			text_append(text, TEXT_SIZE, ", ended %u s ago",
				    (unsigned int)((model->net.now - claim->ended_at) / SECOND));
	}
}

static void
report(struct model *model, const struct outcome *outcome, const char *fault)
{
	struct xeid first = xeid_host(&outcome->eid);
	struct xeid widest =
		outcome->record_count > 0 ? outcome->records[0].eid.prefix : outcome->eid;
	char text[TEXT_SIZE] = "";

	describe_outcome(text, outcome);
	for (const struct model_prefix *each = model->prefixes;
	     each < model->prefixes + MODEL_PREFIXES; each++)
		if (prefix_is_servable(model, each) && xeid_covers(&each->xeid, &widest))
			widest = each->xeid;
	for (const struct model_prefix *each = model->prefixes;
	     each < model->prefixes + MODEL_PREFIXES; each++)
		if (xeid_covers(&each->xeid, &first) ||
		    (outcome->forwarded_to == NULL && xeid_covers(&widest, &each->xeid)))
			describe_claims(text, model, each);
	model_fail(model, "in a lookup of %s, %s%s", xeid_text(&outcome->eid).text, fault, text);
}

/* Returns the one message that has been sent for a request, which the caller must free, or NULL. */
static struct packet *
take_message(struct model *model)
{
	struct packet *packet = fake_net_take(&model->lookup_net);

	if (!TAILQ_EMPTY(&model->lookup_net.queue))
		model_fail(model, "one request led to several messages");
	return packet;
}

/* Delivers a forwarded request, and returns the ETR's reply or NULL. */
static struct packet *
follow_forward(struct model *model, struct outcome *outcome, const struct datagram *forward)
{
	struct model_etr *etr = model_etr_at(model, &forward->to.ip);

	if (etr == NULL) {
		model_fail(model, "a request went to %s, which is no ETR",
			   ip_text(&forward->to.ip).text);
		return NULL;
	}
	outcome->forwarded_to = etr;
	model_deliver_to_etr(model, etr, forward);
	return take_message(model);
}

/* A reply repeats the nonce, and goes to the ITR-RLOC (RFC 9301 sections 5.4 and 5.5). */
static void
read_reply(struct model *model, struct outcome *outcome, const struct datagram *reply,
	   const struct endpoint *itr)
{
	struct answer answer;

	if (message_type(reply) != MAP_REPLY || answer_parse(reply, &answer) != ACCEPTED ||
	    answer.header.nonce != model->lookups || !ip_equal(&reply->to.ip, &itr->ip) ||
	    reply->to.port != itr->port) {
		model_fail(model, "the ITR cannot use the reply for %s",
			   xeid_text(&outcome->eid).text);
		return;
	}
	while (outcome->record_count < answer.header.record_count)
		answer_next(&answer, &outcome->records[outcome->record_count++]);
}

static void
look_up(struct model *model, const struct xeid *eid)
{
	struct endpoint itr = { ip_of(MODEL_ITR), 40000 };
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct packet *packet;
	struct outcome outcome;
	const char *fault;

	outcome.eid = *eid;
	outcome.forwarded_to = NULL;
	outcome.record_count = 0;
	request_write(&writer, &(struct eid){ .prefix = *eid }, ++model->lookups, &itr, false);
	fake_host_receive(model->server, model->lookups % FAKE_WORKERS,
			  &(struct datagram){ .from = itr,
					      .to = { ip_of(MODEL_SERVER), LISP_PORT },
					      .data = bytes,
					      .size = writer_size(&writer) });
	packet = take_message(model);
	if (packet != NULL && message_type(&packet->datagram) == ENCAPSULATED) {
		struct packet *forward = packet;

		packet = follow_forward(model, &outcome, &forward->datagram);
		free(forward);
	}
	if (packet != NULL)
		read_reply(model, &outcome, &packet->datagram, &itr);
	fault = judge_lookup(model, &outcome);
	if (fault != NULL)
		report(model, &outcome, fault);
	free(packet);
}

/* Returns the whole prefix, its first address, or a random address in it. */
static struct xeid
random_eid(struct model *model, const struct xeid *prefix)
{
	struct xeid eid = xeid_host(prefix);
	uint32_t kind = random_below(&model->itr_random, 4);

	if (kind < 2)
		return kind == 0 ? *prefix : eid;
	eid.high |= random_next(&model->itr_random) & ~top_bits((int)xeid_mask_length(prefix));
	return xeid_resize(&eid, eid.bits);
}

/* The prefixes take turns, and a random bulk host takes the last one. */
void
model_look_up_some(struct model *model)
{
	for (int i = 0; i < LOOKUPS_PER_TICK && model_server_is_up(model) && !model->failed; i++) {
		unsigned int prefix = model->lookups % (FIRST_BULK_HOST + 1);
		struct xeid eid;

		if (prefix == FIRST_BULK_HOST)
			prefix += random_below(&model->itr_random, BULK_HOSTS);
		eid = random_eid(model, &model->prefixes[prefix].xeid);
		look_up(model, &eid);
	}
}

#include "support/daemon_fixture.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"

#define TEXT_SIZE 8192

static void
keep(struct outbox *outbox, const struct datagram *datagram)
{
	struct rig *rig = container_of(outbox, struct rig, outbox);

	if (rig->sent_count == RIG_MAX_SENT)
		unit_die("one message led to more than %d", RIG_MAX_SENT);
	rig->sent[rig->sent_count] = *datagram;
	rig->sent[rig->sent_count].data =
		memcpy(rig->sent_bytes[rig->sent_count], datagram->data, datagram->size);
	rig->sent_count++;
}

void
rig_reload(struct rig *rig, const char *config)
{
	char *text;

	if (asprintf(&text, "listen = [ \"192.0.2.1\", \"2001:db8::1\" ];\n%s", config) < 0)
		unit_die("out of memory");
	rig->service = service_of(text, rig->service, &rig->responder.context);
	rig->responder.service = rig->service;
	free(text);
}

struct rig *
rig_create(const char *config)
{
	struct rig *rig = memory_new_aligned(sizeof(*rig));

	rig->outbox.send = keep;
	rig->outbox.in_place = rig->received;
	rig->responder.context =
		(struct context){ SECOND, &rig->outbox, &rig->counters, UNIT_EPOCH };
	rig_reload(rig, config);
	return rig;
}

void
rig_free(struct rig *rig)
{
	service_free(rig->service, NULL);
	free(rig);
}

void
rig_deliver(struct rig *rig, const char *source, const struct writer *message)
{
	struct job job = { .datagram = {
				   { ip_of(source), RIG_CLIENT_PORT },
				   { ip_of(strchr(source, ':') ? "2001:db8::1" : "192.0.2.1"),
				     LISP_PORT },
				   memcpy(rig->received, message->start, writer_size(message)),
				   writer_size(message) } };

	rig->sent_count = 0;
	rig->outbox.in_place_room = 2048;
	responder_prepare(&rig->responder, &job, 1);
	rig->lane = responder_answer(&rig->responder, &job);
	rig->outbox.in_place_room = 0;
	if (rig->lane != LANE_NONE)
		take_lane(&rig->responder, rig->lane, &job.datagram);
}

void
rig_advance(struct rig *rig, usec_t time)
{
	struct context *context = &rig->responder.context;

	context->now += time;
	context->unix_time += time / SECOND;
	while (service_run_timers(rig->service, context) <= context->now)
		;
}

void
rig_learn(struct rig *rig, const char *prefix, enum entry_kind kind, const char *rloc)
{
	const struct context *context = &rig->responder.context;
	struct rloc_set rlocs = { 1, { ip_of(rloc) } };
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct record record = { .eid.prefix = xeid_of(prefix),
				 .ttl = 10,
				 .locators = locators_write_rlocs(&writer, rlocs.rlocs, 1) };

	cache_learn(&rig->service->resolver->cache,
		    &(struct lesson){ kind, &record, kind == ENTRY_FORWARD ? &rlocs : NULL,
				      context->now + 10 * MINUTE, 0, NULL },
		    context);
}

void
rig_ask(struct rig *rig, const struct eid *eid, bool ddt)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	request_write(&writer, eid, 7, &(struct endpoint){ ip_of(RIG_CLIENT), RIG_CLIENT_PORT },
		      ddt);
	rig_deliver(rig, RIG_CLIENT, &writer);
}

static void
describe_records(char *text, struct reader records, enum message_type type)
{
	for (const char *separator = ""; reader_left(&records) > 0; separator = ", ") {
		struct locator locator;
		struct reader locators;
		struct record record;

		record_read(&records, type, &record);
		text_append(text, TEXT_SIZE, "%s%s %s %u%s", separator,
			    type == MAP_REFERRAL ? referral_action_name(record.action)
			    : type == MAP_REPLY	 ? "reply"
						 : "notify",
			    xeid_text(&record.eid.prefix).text, record.ttl,
			    record.incomplete ? " I" : "");
		locators = locators_reader(&record.locators);
		while (locator_read(&locators, &locator))
			text_append(text, TEXT_SIZE, " %s", ip_text(&locator.ip).text);
	}
}

const char *
rig_sent(const struct rig *rig)
{
	static char text[TEXT_SIZE];

	text[0] = '\0';
	for (unsigned int i = 0; i < rig->sent_count; i++) {
		const struct datagram *datagram = &rig->sent[i];
		enum message_type type = message_type(datagram);
		struct map_register notify;
		struct answer answer;

		text_append(text, TEXT_SIZE, "%s", i > 0 ? "; " : "");
		if (type == ENCAPSULATED)
			text_append(text, TEXT_SIZE, "forward %s", ip_text(&datagram->to.ip).text);
		else if (type == MAP_NOTIFY && register_parse(datagram, &notify) == ACCEPTED)
			describe_records(text, notify.records, type);
		else if (answer_parse(datagram, &answer) == ACCEPTED)
			describe_records(text, answer.records, type);
		else
			text_append(text, TEXT_SIZE, "garbage");
	}
	return text;
}

const char *
rig_ddt(struct rig *rig, const char *eid)
{
	rig_ask(rig, &(struct eid){ .prefix = xeid_of(eid) }, true);
	return rig_sent(rig);
}

const char *
rig_itr(struct rig *rig, const char *eid)
{
	rig_ask(rig, &(struct eid){ .prefix = xeid_of(eid) }, false);
	return rig_sent(rig);
}

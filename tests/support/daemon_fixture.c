#include "support/daemon_fixture.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"

#define TEXT_SIZE 8192

static void
capture(struct outbox *outbox, const struct datagram *datagram)
{
	struct daemon_fixture *fixture = container_of(outbox, struct daemon_fixture, outbox);

	if (fixture->sent_count == FIXTURE_MAX_SENT)
		test_die("one message led to more than %d", FIXTURE_MAX_SENT);
	fixture->sent[fixture->sent_count] = *datagram;
	fixture->sent[fixture->sent_count].data =
		memcpy(fixture->sent_bytes[fixture->sent_count], datagram->data, datagram->size);
	fixture->sent_count++;
}

void
fixture_reload(struct daemon_fixture *fixture, const char *config)
{
	char *text;

	if (asprintf(&text, "listen = [ \"192.0.2.1\", \"2001:db8::1\" ];\n%s", config) < 0)
		test_die("out of memory");
	fixture->service = service_of(text, fixture->service, &fixture->responder.context);
	fixture->responder.service = fixture->service;
	free(text);
}

struct daemon_fixture *
fixture_create(const char *config)
{
	struct daemon_fixture *fixture = memory_new_aligned(sizeof(*fixture));

	fixture->outbox.send = capture;
	fixture->outbox.in_place = fixture->received;
	fixture->responder.context = (struct context){
		.now = SECOND,
		.outbox = &fixture->outbox,
		.counters = &fixture->counters,
		.unix_time = UNIT_EPOCH,
	};
	fixture_reload(fixture, config);
	return fixture;
}

void
fixture_free(struct daemon_fixture *fixture)
{
	service_free(fixture->service, NULL);
	free(fixture);
}

void
fixture_deliver(struct daemon_fixture *fixture, const char *source, const struct writer *message)
{
	const char *own = strchr(source, ':') ? "2001:db8::1" : "192.0.2.1";
	struct job job = { .datagram = {
				   .from = { ip_of(source), FIXTURE_CLIENT_PORT },
				   .to = { ip_of(own), LISP_PORT },
				   .data = memcpy(fixture->received, message->start,
						  writer_size(message)),
				   .size = writer_size(message),
			   } };

	fixture->sent_count = 0;
	fixture->outbox.in_place_room = 2048;
	responder_prepare(&fixture->responder, &job, 1);
	fixture->punt_class = responder_answer(&fixture->responder, &job);
	fixture->outbox.in_place_room = 0;
	if (fixture->punt_class != PUNT_NONE)
		handle_punted(&fixture->responder, fixture->punt_class, &job.datagram);
}

void
fixture_advance(struct daemon_fixture *fixture, usec_t time)
{
	struct context *context = &fixture->responder.context;

	context->now += time;
	context->unix_time += time / SECOND;
	while (service_run_timers(fixture->service, context) <= context->now)
		;
}

void
fixture_learn(struct daemon_fixture *fixture, const char *prefix, enum entry_kind kind,
	      const char *rloc)
{
	const struct context *context = &fixture->responder.context;
	struct rloc_set rlocs = { 1, { ip_of(rloc) } };
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct record record = { .eid.prefix = xeid_of(prefix),
				 .ttl = 10,
				 .locators = locators_write_rlocs(&writer, rlocs.rlocs, 1) };

	cache_learn(&fixture->service->resolver->cache,
		    &(struct cache_insert_args){
			    .kind = kind,
			    .record = &record,
			    .rlocs = kind == ENTRY_FORWARD ? &rlocs : NULL,
			    .expires = context->now + 10 * MINUTE,
		    },
		    context);
}

void
fixture_ask(struct daemon_fixture *fixture, const struct eid *eid, bool ddt)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	request_write(&writer, eid, 7,
		      &(struct endpoint){ ip_of(FIXTURE_CLIENT), FIXTURE_CLIENT_PORT }, ddt);
	fixture_deliver(fixture, FIXTURE_CLIENT, &writer);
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
fixture_sent(const struct daemon_fixture *fixture)
{
	static char text[TEXT_SIZE];

	text[0] = '\0';
	for (unsigned int i = 0; i < fixture->sent_count; i++) {
		const struct datagram *datagram = &fixture->sent[i];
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
fixture_ddt(struct daemon_fixture *fixture, const char *eid)
{
	fixture_ask(fixture, &(struct eid){ .prefix = xeid_of(eid) }, true);
	return fixture_sent(fixture);
}

const char *
fixture_itr(struct daemon_fixture *fixture, const char *eid)
{
	fixture_ask(fixture, &(struct eid){ .prefix = xeid_of(eid) }, false);
	return fixture_sent(fixture);
}

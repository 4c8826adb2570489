#include "support/etr_fixture.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

static void
capture(struct outbox *outbox, const struct datagram *datagram)
{
	struct etr_fixture *fixture = container_of(outbox, struct etr_fixture, outbox);

	fixture->last = *datagram;
	fixture->last.data = memcpy(fixture->last_bytes, datagram->data, datagram->size);
	fixture->packets++;
	fixture->records += datagram->data[MESSAGE_COUNT_OFFSET];
	describe_register(fixture->text, "udp", datagram);
}

struct etr_config *
etr_config_of(const char *text)
{
	struct error error;
	struct etr_config *config = etr_config_load(scratch_file("ddtetr.conf", text), &error);

	if (config == NULL)
		test_die("%s\nin this configuration:\n%s", error.text, text);
	return config;
}

void
etr_fixture_reload(struct etr_fixture *fixture, const char *servers, const char *database,
		   const char *more)
{
	char text[ETR_TEXT_SIZE];

	snprintf(text, sizeof(text),
		 "listen = [\"" ETR "\"]; map_servers = (%s); database = (%s); %s", servers,
		 database, more);
	etr_configure(fixture->etr, etr_config_of(text), fixture->context.now);
	fixture->map_server = fixture->etr->map_servers[0];
}

struct etr_fixture *
etr_fixture_create(const char *servers, const char *database, const char *more)
{
	struct etr_fixture *fixture = memory_new_aligned(sizeof(*fixture));

	fixture->outbox.send = capture;
	fixture->context = (struct context){
		.now = SECOND,
		.outbox = &fixture->outbox,
		.counters = &fixture->counters,
		.unix_time = UNIT_EPOCH,
	};
	fixture->etr = etr_create(1000);
	etr_fixture_reload(fixture, servers, database, more);
	return fixture;
}

void
etr_fixture_free(struct etr_fixture *fixture)
{
	etr_free(fixture->etr);
	free(fixture);
}

const char *
etr_fixture_run(struct etr_fixture *fixture)
{
	struct byte_queue *out = &fixture->map_server->stream.out;

	fixture->text[0] = '\0';
	fixture->next = etr_run(fixture->etr, &fixture->context);
	text_append(fixture->text, sizeof(fixture->text), "%s", rt_messages_text(out));
	byte_queue_consume(out, byte_queue_size(out));
	return fixture->text;
}

usec_t
etr_fixture_wait(struct etr_fixture *fixture)
{
	usec_t span = clock_until(fixture->next, fixture->context.now);

	fixture->context.now += span;
	return span;
}

void
etr_fixture_notify(struct etr_fixture *fixture, const char *key)
{
	uint8_t bytes[2048];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct map_register message;
	struct record record;

	register_parse(&fixture->last, &message);
	register_next(&message.records, &record);
	message.type = MAP_NOTIFY;
	register_write(&writer, &message, &record);
	auth_sign(fixture->etr->auth, key, &message, &writer);
	etr_handle(fixture->etr,
		   &(struct datagram){ .from = fixture->last.to,
				       .to = fixture->last.from,
				       .data = bytes,
				       .size = writer_size(&writer) },
		   &fixture->context);
}

void
etr_fixture_connect(struct etr_fixture *fixture)
{
	etr_fixture_run(fixture);
	etr_fixture_notify(fixture, "secret");
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_WANTED);
	etr_session_up(fixture->etr, fixture->map_server, fixture->context.now);
}

void
etr_fixture_message(struct etr_fixture *fixture, struct rt_message message, const char *prefix)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	if (prefix != NULL)
		message.eid.prefix = xeid_of(prefix);
	rt_write(&writer, &message);
	etr_session_receive(fixture->etr, fixture->map_server, bytes, writer_size(&writer),
			    fixture->context.now);
}

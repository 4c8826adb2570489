#include "support/etr_fixture.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

static void
keep(struct outbox *outbox, const struct datagram *datagram)
{
	struct etr_rig *rig = container_of(outbox, struct etr_rig, outbox);

	rig->last = *datagram;
	rig->last.data = memcpy(rig->last_bytes, datagram->data, datagram->size);
	rig->packets++;
	rig->records += datagram->data[MESSAGE_COUNT_OFFSET];
	describe_register(rig->text, "udp", datagram);
}

struct etr_config *
etr_config_of(const char *text)
{
	struct error error;
	struct etr_config *config = etr_config_load(scratch_file("ddtetr.conf", text), &error);

	if (config == NULL)
		unit_die("%s\nin this configuration:\n%s", error.text, text);
	return config;
}

void
etr_rig_reload(struct etr_rig *rig, const char *servers, const char *database, const char *more)
{
	char text[TALK_TEXT_SIZE];

	snprintf(text, sizeof(text),
		 "listen = [\"" ETR "\"]; map_servers = (%s); database = (%s); %s", servers,
		 database, more);
	etr_configure(rig->etr, etr_config_of(text), rig->context.now);
	rig->peer = rig->etr->peers[0];
}

struct etr_rig *
etr_rig_create(const char *servers, const char *database, const char *more)
{
	struct etr_rig *rig = memory_new_aligned(sizeof(*rig));

	rig->outbox.send = keep;
	rig->context = (struct context){ SECOND, &rig->outbox, &rig->counters, UNIT_EPOCH };
	rig->etr = etr_create(1000);
	etr_rig_reload(rig, servers, database, more);
	return rig;
}

void
etr_rig_free(struct etr_rig *rig)
{
	etr_free(rig->etr);
	free(rig);
}

const char *
etr_rig_run(struct etr_rig *rig)
{
	struct byte_queue *out = &rig->peer->stream.out;

	rig->text[0] = '\0';
	rig->next = etr_run(rig->etr, &rig->context);
	text_append(rig->text, sizeof(rig->text), "%s", frames_text(out));
	byte_queue_consume(out, byte_queue_size(out));
	return rig->text;
}

usec_t
etr_rig_wait(struct etr_rig *rig)
{
	usec_t span = clock_until(rig->next, rig->context.now);

	rig->context.now += span;
	return span;
}

void
etr_rig_notify(struct etr_rig *rig, const char *key)
{
	uint8_t bytes[2048];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct map_register message;
	struct record record;

	register_parse(&rig->last, &message);
	register_next(&message.records, &record);
	message.type = MAP_NOTIFY;
	register_write(&writer, &message, &record);
	auth_sign(rig->etr->auth, key, &message, &writer);
	etr_handle(rig->etr,
		   &(struct datagram){ rig->last.to, rig->last.from, bytes, writer_size(&writer) },
		   &rig->context);
}

void
etr_rig_connect(struct etr_rig *rig)
{
	etr_rig_run(rig);
	etr_rig_notify(rig, "secret");
	CU_ASSERT_EQUAL(rig->peer->link, LINK_WANTED);
	etr_session_up(rig->etr, rig->peer, rig->context.now);
}

void
etr_rig_frame(struct etr_rig *rig, struct frame frame, const char *prefix)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	if (prefix != NULL)
		frame.eid.prefix = xeid_of(prefix);
	frame_write(&writer, &frame);
	etr_session_receive(rig->etr, rig->peer, bytes, writer_size(&writer), rig->context.now);
}

#include "support/etr_client.h"

#define REGISTER_ROOM 256

static void
write_register(struct rig *rig, struct writer *writer, const char *prefix, struct how how)
{
	struct xtr_identity identity = { .xtr_id = { how.xtr_id } };
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = how.nonce,
		.proxy = how.proxy,
		.merge = how.merge,
		.expire_by_ttl = how.by_ttl,
		.wants_notify = !how.quiet,
		.authentication = { .key_id = how.key_id,
				    .algorithm = how.algorithm != 0 ? how.algorithm
								    : ALGORITHM_HMAC_SHA256,
				    .size = how.mac_size != 0 ? how.mac_size : 16 },
		.trailer = how.xtr_id != 0 ? &identity : NULL,
	};
	const char *source = how.source != NULL ? how.source : ETR;
	struct ip_addr rloc = ip_of(how.locator != NULL ? how.locator : source);
	uint8_t locator_bytes[LOCATOR_IP_MAX];
	struct writer locators = writer_on(locator_bytes, sizeof(locator_bytes));

	register_write(writer, &message,
		       &(struct record){ .eid.prefix = xeid_of(prefix),
					 .ttl = how.withdraw ? 0 : 10,
					 .version = how.version,
					 .locators = locators_write_rlocs(&locators, &rloc, 1) });
	auth_sign(rig->service->server->auth, how.key != NULL ? how.key : "secret", &message,
		  writer);
}

const char *
enrol(struct rig *rig, const char *prefix, struct how how)
{
	uint8_t bytes[REGISTER_ROOM];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	write_register(rig, &writer, prefix, how);
	rig_deliver(rig, how.source != NULL ? how.source : ETR, &writer);
	return rig_sent(rig);
}

void
write_registration(struct rig *rig, struct writer *writer, const char *prefix, struct how how)
{
	uint8_t bytes[REGISTER_ROOM];
	struct writer inner = writer_on(bytes, sizeof(bytes));

	write_register(rig, &inner, prefix, how);
	frame_write(writer, &(struct frame){ .type = FRAME_REGISTRATION,
					     .id = how.nonce,
					     .registration = { .data = bytes,
							       .size = writer_size(&inner) } });
}

struct session *
dial(struct rig *rig, const char *source)
{
	struct ip_addr peer = ip_of(source);

	return session_open(rig->service->server, &peer, false, &rig->responder.context);
}

struct session *
join(struct rig *rig, const char *source, const char *prefix)
{
	struct session *session;

	ENROL(rig, prefix, .source = source, .xtr_id = UINT8_MAX, .withdraw = true);
	session = dial(rig, source);
	if (session == NULL)
		unit_die("%s was not admitted", source);
	CHECK_TEXT(heard(rig, session), "refresh 0");
	return session;
}

void
hang_up(struct rig *rig, struct session *session)
{
	session_end(rig->service->server, session, "the test is done", &rig->responder.context);
	session_closed(rig->service->server, session, rig->responder.context.now);
}

void
feed(struct rig *rig, struct session *session, const void *data, size_t size)
{
	session_receive(rig->service->server, session, data, size, &rig->responder.context);
}

const char *
heard(struct rig *rig, struct session *session)
{
	const char *text = frames_text(&session->stream.out);

	session_sent(rig->service->server, session, byte_queue_size(&session->stream.out),
		     rig->responder.context.now);
	return text;
}

const char *
tell(struct rig *rig, struct session *session, const char *prefix, struct how how)
{
	uint8_t bytes[REGISTER_ROOM];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	write_registration(rig, &writer, prefix, how);
	feed(rig, session, bytes, writer_size(&writer));
	return heard(rig, session);
}

static const char *
separator(const char *text)
{
	return text[0] != '\0' ? "; " : "";
}

void
describe_register(char *text, const char *verb, const struct datagram *datagram)
{
	struct map_register message;
	struct record record;

	if (register_parse(datagram, &message) != ACCEPTED)
		unit_die("a register does not parse");
	while (register_next(&message.records, &record))
		text_append(text, TALK_TEXT_SIZE, "%s%s %s %u", separator(text), verb,
			    xeid_text(&record.eid.prefix).text, record.ttl);
}

static void
describe_frame(char *text, const struct frame *frame)
{
	struct reader locators = locators_reader(&frame->mapping.locators);
	struct xeid_text prefix = xeid_text(&frame->eid.prefix);
	const char *gap = separator(text);
	struct locator locator;

	if (frame->type == FRAME_REGISTRATION)
		describe_register(text, "session", &frame->registration);
	else if (frame->type == FRAME_ERROR)
		text_append(text, TALK_TEXT_SIZE, "%serror %u for %u", gap, frame->code,
			    frame->offending_type);
	else if (frame->type == FRAME_ACK)
		text_append(text, TALK_TEXT_SIZE, "%sack %s", gap, prefix.text);
	else if (frame->type == FRAME_REJECT)
		text_append(text, TALK_TEXT_SIZE, "%sreject %u %s", gap, frame->code, prefix.text);
	else if (frame->type == FRAME_REFRESH && frame->code == SCOPE_EVERYTHING)
		text_append(text, TALK_TEXT_SIZE, "%srefresh %s", gap,
			    frame->rejected_only ? "R" : "0");
	else if (frame->type == FRAME_REFRESH)
		text_append(text, TALK_TEXT_SIZE, "%srefresh %u %s", gap, frame->code, prefix.text);
	else
		text_append(text, TALK_TEXT_SIZE, "%smapping %s %u", gap,
			    xeid_text(&frame->mapping.eid.prefix).text, frame->mapping.ttl);
	while (locator_read(&locators, &locator))
		text_append(text, TALK_TEXT_SIZE, " %s", ip_text(&locator.ip).text);
}

const char *
frames_text(const struct byte_queue *queue)
{
	static char text[TALK_TEXT_SIZE];
	struct frame frame;

	text[0] = '\0';
	for (size_t at = queue->start; at < queue->end; at += frame.length) {
		if (frame_parse(queue->bytes + at, queue->end - at, &frame) != FRAME_READ)
			unit_die("a frame does not parse");
		describe_frame(text, &frame);
	}
	return text;
}

size_t
registration_count(const struct rig *rig)
{
	return replicas_first(&rig->service->server->registrations)->count;
}

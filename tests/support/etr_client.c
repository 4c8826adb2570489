#include "support/etr_client.h"

#define REGISTER_ROOM 256

static void
write_register(struct daemon_fixture *fixture, struct writer *writer, const char *prefix,
	       struct register_options options)
{
	struct xtr_identity identity = { .xtr_id = { options.xtr_id },
					 .site_id = { options.site_id } };
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = options.nonce,
		.proxy = options.proxy,
		.merge = options.merge,
		.lisp_sec = options.lisp_sec,
		.expire_by_ttl = options.by_ttl,
		.wants_notify = !options.quiet,
		.authentication = { .key_id = options.key_id,
				    .algorithm = options.algorithm != 0 ? options.algorithm
									: ALGORITHM_HMAC_SHA256,
				    .size = options.mac_size != 0 ? options.mac_size : 16 },
		.trailer = options.xtr_id != 0 ? &identity : NULL,
	};
	const char *source = options.source != NULL ? options.source : ETR;
	struct ip_addr rloc = ip_of(options.locator != NULL ? options.locator : source);
	uint8_t locator_bytes[2 * LOCATOR_IP_MAX];
	struct writer locators = writer_on(locator_bytes, sizeof(locator_bytes));
	struct record record = { .eid.prefix = xeid_of(prefix),
				 .ttl = options.ttl != 0 ? options.ttl : 10,
				 .version = options.version,
				 .locators = locators_write_rlocs(&locators, &rloc, 1) };

	if (options.withdraw)
		record.ttl = 0;
	if (options.backup != NULL) {
		locator_write(&locators,
			      &(struct locator){ .priority = 1,
						 .flags = LOCATOR_REACHABLE |
							  options.backup_is_local * LOCATOR_LOCAL,
						 .ip = ip_of(options.backup) });
		record.locators = (struct locators){ locator_bytes, writer_size(&locators), 2 };
	}
	register_write(writer, &message, &record);
	auth_sign(fixture->service->server->auth, options.key != NULL ? options.key : "secret",
		  &message, writer);
}

const char *
udp_register(struct daemon_fixture *fixture, const char *prefix, struct register_options options)
{
	uint8_t bytes[REGISTER_ROOM];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	write_register(fixture, &writer, prefix, options);
	fixture_deliver(fixture, options.source != NULL ? options.source : ETR, &writer);
	return fixture_sent(fixture);
}

void
write_registration(struct daemon_fixture *fixture, struct writer *writer, const char *prefix,
		   struct register_options options)
{
	uint8_t bytes[REGISTER_ROOM];
	struct writer inner = writer_on(bytes, sizeof(bytes));

	write_register(fixture, &inner, prefix, options);
	rt_write(writer, &(struct rt_message){
				 .type = RT_REGISTRATION,
				 .id = options.nonce,
				 .registration = { .data = bytes, .size = writer_size(&inner) } });
}

struct session *
session_connect(struct daemon_fixture *fixture, const char *source)
{
	struct ip_addr remote = ip_of(source);

	return session_open(fixture->service->server, &remote, false, &fixture->responder.context);
}

struct session *
session_establish(struct daemon_fixture *fixture, const char *source, const char *prefix)
{
	struct session *session;

	UDP_REGISTER(fixture, prefix, .source = source, .xtr_id = UINT8_MAX, .withdraw = true);
	session = session_connect(fixture, source);
	if (session == NULL)
		test_die("%s was not admitted", source);
	CHECK_TEXT(session_output(fixture, session), "refresh 0");
	return session;
}

void
session_disconnect(struct daemon_fixture *fixture, struct session *session)
{
	session_end(fixture->service->server, session, "the test is done",
		    &fixture->responder.context);
	session_closed(fixture->service->server, session, fixture->responder.context.now);
}

void
session_input(struct daemon_fixture *fixture, struct session *session, const void *data,
	      size_t size)
{
	session_receive(fixture->service->server, session, data, size, &fixture->responder.context);
}

const char *
session_output(struct daemon_fixture *fixture, struct session *session)
{
	const char *text = rt_messages_text(&session->stream.out);

	session_sent(fixture->service->server, session, byte_queue_size(&session->stream.out),
		     &fixture->responder.context);
	return text;
}

const char *
session_register(struct daemon_fixture *fixture, struct session *session, const char *prefix,
		 struct register_options options)
{
	uint8_t bytes[REGISTER_ROOM];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	write_registration(fixture, &writer, prefix, options);
	session_input(fixture, session, bytes, writer_size(&writer));
	return session_output(fixture, session);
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
		test_die("a register does not parse");
	while (register_next(&message.records, &record))
		text_append(text, ETR_TEXT_SIZE, "%s%s %s %u", separator(text), verb,
			    xeid_text(&record.eid.prefix).text, record.ttl);
}

static void
describe_message(char *text, const struct rt_message *message)
{
	struct reader locators = locators_reader(&message->mapping.locators);
	struct xeid_text prefix = xeid_text(&message->eid.prefix);
	const char *gap = separator(text);
	struct locator locator;

	if (message->type == RT_REGISTRATION)
		describe_register(text, "session", &message->registration);
	else if (message->type == RT_ERROR)
		text_append(text, ETR_TEXT_SIZE, "%serror %u for %u", gap, message->code,
			    message->offending_type);
	else if (message->type == RT_ACK)
		text_append(text, ETR_TEXT_SIZE, "%sack %s", gap, prefix.text);
	else if (message->type == RT_REJECT)
		text_append(text, ETR_TEXT_SIZE, "%sreject %u %s", gap, message->code, prefix.text);
	else if (message->type == RT_REFRESH && message->code == SCOPE_EVERYTHING)
		text_append(text, ETR_TEXT_SIZE, "%srefresh %s", gap,
			    message->rejected_only ? "R" : "0");
	else if (message->type == RT_REFRESH)
		text_append(text, ETR_TEXT_SIZE, "%srefresh %u %s", gap, message->code,
			    prefix.text);
	else
		text_append(text, ETR_TEXT_SIZE, "%smapping %s %u", gap,
			    xeid_text(&message->mapping.eid.prefix).text, message->mapping.ttl);
	while (locator_read(&locators, &locator))
		text_append(text, ETR_TEXT_SIZE, " %s", ip_text(&locator.ip).text);
}

const char *
rt_messages_text(const struct byte_queue *queue)
{
	static char text[ETR_TEXT_SIZE];
	struct rt_message message;

	text[0] = '\0';
	for (size_t at = queue->start; at < queue->end; at += message.length) {
		if (rt_parse(queue->bytes + at, queue->end - at, &message) != RT_READ)
			test_die("a session's message does not parse");
		describe_message(text, &message);
	}
	return text;
}

size_t
registration_count(const struct daemon_fixture *fixture)
{
	return replicas_first(&fixture->service->server->registrations)->count;
}

struct xeid_text
numbered_host(unsigned int number)
{
	struct xeid_text host = { "" };

	text_append(host.text, sizeof(host.text), "10.%u.%u.%u/32", number >> 16, number >> 8 & 255,
		    number & 255);
	return host;
}

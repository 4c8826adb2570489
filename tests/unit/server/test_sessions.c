/* Tests of the Map-Server's end of a session. */
#include "support/etr_client.h"

#define CONFIG SITE_WITH(TEN, OPEN "locators = [\"203.0.113.0/24\"]; max_registrations = 3;")
#define NET "10.1.0.0/16"
#define HOST "10.1.1.1/32"
#define MARKER "\x9f\xac\xad\xe9"
#define INPUT(fixture, session, bytes) session_input(fixture, session, bytes, sizeof(bytes) - 1)

static void
each_connection_needs_a_recent_authentic_register(void)
{
	struct daemon_fixture *fixture =
		fixture_create(CONFIG "map_server = { max_sessions = 1; };");
	struct session *first, *second;

	UDP_REGISTER(fixture, NET, .key = "wrong");
	UDP_REGISTER(fixture, "11.0.0.0/8");
	CU_ASSERT_PTR_NULL(session_connect(fixture, ETR));
	UDP_REGISTER(fixture, NET);
	CU_ASSERT_PTR_NULL(session_connect(fixture, OTHER_ETR));
	fixture_advance(fixture, 3 * MINUTE + 1);
	CU_ASSERT_PTR_NULL(session_connect(fixture, ETR));
	first = session_establish(fixture, ETR, NET);
	CU_ASSERT_PTR_NULL(session_connect(fixture, ETR));
	UDP_REGISTER(fixture, NET, .source = OTHER_ETR);
	CU_ASSERT_PTR_NULL(session_connect(fixture, OTHER_ETR));
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_SESSION_LIMIT], 1);

	second = session_establish(fixture, ETR, NET);
	CU_ASSERT_FALSE(session_is_open(first));
	session_disconnect(fixture, first);
	CHECK_TEXT(SESSION_REGISTER(fixture, second, NET, .quiet = true), "ack " NET);
	UDP_REGISTER(fixture, NET);
	fixture_advance(fixture, 2 * SECOND);
	session_disconnect(fixture, second);
	CU_ASSERT_PTR_NULL(session_connect(fixture, ETR));
	fixture_free(fixture);
}

static void
each_message_gets_its_answer(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, NET);

	CHECK_TEXT(SESSION_REGISTER(fixture, session, NET), "ack " NET "; mapping " NET " 10 " ETR);
	CHECK_TEXT(SESSION_REGISTER(fixture, session, NET, .locator = "198.51.100.1"),
		   "reject 3 " NET);
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	CHECK_TEXT(SESSION_REGISTER(fixture, session, "11.0.0.0/8"), "reject 1 11.0.0.0/8");
	CHECK_TEXT(SESSION_REGISTER(fixture, session, NET, .key = "wrong"), "reject 2 " NET);
	SESSION_REGISTER(fixture, session, "10.2.0.0/16");
	SESSION_REGISTER(fixture, session, "10.3.0.0/16");
	SESSION_REGISTER(fixture, session, "10.4.0.0/16");
	CHECK_TEXT(SESSION_REGISTER(fixture, session, NET), "reject 4 " NET);
	CHECK_TEXT(SESSION_REGISTER(fixture, session, "10.4.0.0/16", .withdraw = true),
		   "ack 10.4.0.0/16");
	CU_ASSERT_EQUAL(registration_count(fixture), 2);

	INPUT(fixture, session, "\0\x63\0\x0c\0\0\0\1" MARKER "\0\x11\0\x0d\0\0\0\2\x30" MARKER);
	CHECK_TEXT(session_output(fixture, session), "error 1 for 99; error 2 for 17");
	INPUT(fixture, session, "\0\x10\0\x0c\0\0\0\1" MARKER "\0\x11\0\x08" MARKER);
	CHECK_TEXT(session_output(fixture, session), "");
	CU_ASSERT_TRUE(session_is_open(session));
	INPUT(fixture, session, "\0\x11\0\x0c\0\0\0\1\0\0\0\0");
	INPUT(fixture, session, "");
	CU_ASSERT_FALSE(session_is_open(session));
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_SESSION_BAD_FRAME], 4);
	fixture_free(fixture);
}

static void
any_split_of_the_stream_gives_the_same_answers(void)
{
	static const char expected[] = "ack " NET "; mapping " NET " 10 " ETR
				       "; error 1 for 99; reject 1 11.0.0.0/8; ack " NET;
	static const char unknown[] = "\0\x63\0\x10\0\0\0\1" MARKER MARKER;
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, NET);
	uint8_t bytes[512];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	uint64_t random = 1;
	size_t size;

	write_registration(fixture, &writer, NET, REG_OPTS());
	write_bytes(&writer, unknown, sizeof(unknown) - 1);
	write_registration(fixture, &writer, "11.0.0.0/8", REG_OPTS());
	write_registration(fixture, &writer, NET, REG_OPTS(.withdraw = true));
	size = writer_size(&writer);
	for (size_t split = 0; split <= size; split++) {
		session_input(fixture, session, bytes, split);
		session_input(fixture, session, bytes + split, size - split);
		CHECK_TEXT(session_output(fixture, session), expected);
		for (size_t at = 0, step; at < size; at += step) {
			step = 1 + random_below(&random, size - at < 40 ? size - at : 40);
			session_input(fixture, session, bytes + at, step);
		}
		CHECK_TEXT(session_output(fixture, session), expected);
	}
	fixture_free(fixture);
}

static void
registrations_last_as_long_as_the_session_and_three_minutes(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, NET);

	SESSION_REGISTER(fixture, session, NET);
	SESSION_REGISTER(fixture, session, "10.2.0.0/16");
	SESSION_REGISTER(fixture, session, "10.3.0.0/16");
	UDP_REGISTER(fixture, NET);
	fixture_advance(fixture, 1000 * MINUTE);
	CHECK_TEXT(session_output(fixture, session), "");
	session_disconnect(fixture, session);
	fixture_advance(fixture, MINUTE);
	UDP_REGISTER(fixture, "10.2.0.0/16");
	SESSION_REGISTER(fixture, session_establish(fixture, ETR, NET), "10.3.0.0/16");
	fixture_advance(fixture, 2 * MINUTE - 1);
	CU_ASSERT_EQUAL(registration_count(fixture), 3);
	fixture_advance(fixture, 1);
	CU_ASSERT_EQUAL(registration_count(fixture), 2);
	fixture_advance(fixture, MINUTE);
	CU_ASSERT_EQUAL(registration_count(fixture), 1);
	CU_ASSERT_EQUAL(server_next_timer(fixture->service->server), NEVER);
	fixture_free(fixture);
}

static void
a_session_is_asked_for_what_udp_has_overruled(void)
{
	const struct register_options late[] = { REG_OPTS(.xtr_id = 1, .locator = OTHER_ETR),
						 REG_OPTS(.xtr_id = 1, .withdraw = true),
						 REG_OPTS(.xtr_id = 1, .source = OTHER_ETR,
							  .locator = ETR) };
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, NET);

	for (size_t i = 0; i < RTE_DIM(late); i++) {
		struct register_options options = late[i];

		options.quiet = true;
		SESSION_REGISTER(fixture, session, NET, .xtr_id = 1);
		udp_register(fixture, NET, options);
		CHECK_TEXT(session_output(fixture, session), "refresh 4 " NET);
	}
	fixture_free(fixture);
}

static void
changes_at_and_under_a_prefix_are_notified_once(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, NET),
		       *quiet = session_establish(fixture, THIRD_ETR, NET);

	SESSION_REGISTER(fixture, session, "10.0.0.0/8");
	SESSION_REGISTER(fixture, session, NET);
	SESSION_REGISTER(fixture, quiet, HOST, .quiet = true, .source = THIRD_ETR);
	CHECK_TEXT(session_output(fixture, session), "mapping " HOST " 10 " THIRD_ETR);
	UDP_REGISTER(fixture, HOST, .source = OTHER_ETR);
	UDP_REGISTER(fixture, HOST, .source = OTHER_ETR);
	CHECK_TEXT(session_output(fixture, session), "mapping " HOST " 10 " OTHER_ETR);
	CHECK_TEXT(session_output(fixture, quiet), "mapping " HOST " 10 " OTHER_ETR);
	CHECK_TEXT(SESSION_REGISTER(fixture, quiet, HOST, .withdraw = true), "ack " HOST);
	fixture_advance(fixture, 3 * MINUTE);
	CHECK_TEXT(session_output(fixture, session), "mapping " HOST " 0");
	fixture_free(fixture);
}

static void
a_stalled_session_is_ended_in_time(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *slow_sender = session_establish(fixture, ETR, NET), *not_reading;

	UDP_REGISTER(fixture, NET, .source = OTHER_ETR);
	not_reading = session_connect(fixture, OTHER_ETR);
	INPUT(fixture, slow_sender, "\0\x11\1\0");
	fixture_advance(fixture, MINUTE - 1);
	INPUT(fixture, slow_sender, "\0");
	CU_ASSERT(session_is_open(slow_sender) && session_is_open(not_reading));
	fixture_advance(fixture, 1);
	CU_ASSERT(!session_is_open(slow_sender) && !session_is_open(not_reading));
	/* No timer may free a session until its connection has been closed. */
	session_sent(fixture->service->server, not_reading, 1, &fixture->responder.context);
	fixture_advance(fixture, 10 * MINUTE);
	CU_ASSERT_EQUAL(server_next_timer(fixture->service->server), NEVER);
	CU_ASSERT_PTR_NOT_NULL(not_reading->ending);
	fixture_free(fixture);
}

static void
several_records_stand_alone_by_udp_and_are_discarded_on_a_session(void)
{
	static const char *const prefixes[] = { NET, "11.0.0.0/8", HOST };
	struct map_register message = { .type = MAP_REGISTER,
					.wants_notify = true,
					.authentication = { .algorithm = ALGORITHM_HMAC_SHA1,
							    .size = 20 } };
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, NET);
	uint8_t bytes[256], registration_bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct writer registration = writer_on(registration_bytes, sizeof(registration_bytes));

	register_begin(&writer, &message);
	for (size_t i = 0; i < RTE_DIM(prefixes); i++)
		register_add(&writer,
			     &(struct record){ .eid.prefix = xeid_of(prefixes[i]), .ttl = 5 });
	auth_sign(fixture->service->server->auth, "secret", &message, &writer);
	rt_write(&registration,
		 &(struct rt_message){
			 .type = RT_REGISTRATION,
			 .registration = { .data = bytes, .size = writer_size(&writer) } });
	session_input(fixture, session, registration_bytes, writer_size(&registration));
	CHECK_TEXT(session_output(fixture, session), "error 2 for 17");
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	fixture_deliver(fixture, ETR, &writer);
	CHECK_TEXT(fixture_sent(fixture), "notify " NET " 5, notify " HOST " 5");
	fixture_free(fixture);
}

const struct suite sessions_suite = {
	"sessions",
	(const CU_TestInfo[]){
		TEST(each_connection_needs_a_recent_authentic_register),
		TEST(each_message_gets_its_answer),
		TEST(any_split_of_the_stream_gives_the_same_answers),
		TEST(registrations_last_as_long_as_the_session_and_three_minutes),
		TEST(a_session_is_asked_for_what_udp_has_overruled),
		TEST(changes_at_and_under_a_prefix_are_notified_once),
		TEST(a_stalled_session_is_ended_in_time),
		TEST(several_records_stand_alone_by_udp_and_are_discarded_on_a_session),
		CU_TEST_INFO_NULL,
	},
};

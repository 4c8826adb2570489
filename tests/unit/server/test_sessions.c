/* The server's end of reliable transport. */
#include "support/etr_client.h"

#define CONFIG SITE_WITH(TEN, OPEN "locators = [\"203.0.113.0/24\"]; max_registrations = 3;")
#define NET "10.1.0.0/16"
#define HOST "10.1.1.1/32"
#define MARKER "\x9f\xac\xad\xe9"
#define FEED(rig, session, bytes) feed(rig, session, bytes, sizeof(bytes) - 1)

static void
each_connection_needs_a_recent_authentic_register(void)
{
	struct rig *rig = rig_create(CONFIG "map_server = { max_sessions = 1; };");
	struct session *first, *second;

	ENROL(rig, NET, .key = "wrong");
	ENROL(rig, "11.0.0.0/8");
	CU_ASSERT_PTR_NULL(dial(rig, ETR));
	ENROL(rig, NET);
	CU_ASSERT_PTR_NULL(dial(rig, OTHER_ETR));
	rig_advance(rig, 3 * MINUTE + 1);
	CU_ASSERT_PTR_NULL(dial(rig, ETR));
	first = join(rig, ETR, NET);
	CU_ASSERT_PTR_NULL(dial(rig, ETR));
	ENROL(rig, NET, .source = OTHER_ETR);
	CU_ASSERT_PTR_NULL(dial(rig, OTHER_ETR));
	CU_ASSERT_EQUAL(rig->counters.values[DROP_SESSION_LIMIT], 1);

	second = join(rig, ETR, NET);
	CU_ASSERT_FALSE(session_is_open(first));
	hang_up(rig, first);
	CHECK_TEXT(TELL(rig, second, NET, .quiet = true), "ack " NET);
	ENROL(rig, NET);
	rig_advance(rig, 2 * SECOND);
	hang_up(rig, second);
	CU_ASSERT_PTR_NULL(dial(rig, ETR));
	rig_free(rig);
}

static void
each_message_gets_its_answer(void)
{
	struct rig *rig = rig_create(CONFIG);
	struct session *session = join(rig, ETR, NET);

	CHECK_TEXT(TELL(rig, session, NET), "ack " NET "; mapping " NET " 10 " ETR);
	CHECK_TEXT(TELL(rig, session, NET, .locator = "198.51.100.1"), "reject 3 " NET);
	CU_ASSERT_EQUAL(registration_count(rig), 0);
	CHECK_TEXT(TELL(rig, session, "11.0.0.0/8"), "reject 1 11.0.0.0/8");
	CHECK_TEXT(TELL(rig, session, NET, .key = "wrong"), "reject 2 " NET);
	TELL(rig, session, "10.2.0.0/16");
	TELL(rig, session, "10.3.0.0/16");
	TELL(rig, session, "10.4.0.0/16");
	CHECK_TEXT(TELL(rig, session, NET), "reject 4 " NET);
	CHECK_TEXT(TELL(rig, session, "10.4.0.0/16", .withdraw = true), "ack 10.4.0.0/16");
	CU_ASSERT_EQUAL(registration_count(rig), 2);

	FEED(rig, session, "\0\x63\0\x0c\0\0\0\1" MARKER "\0\x11\0\x0d\0\0\0\2\x30" MARKER);
	CHECK_TEXT(heard(rig, session), "error 1 for 99; error 2 for 17");
	FEED(rig, session, "\0\x10\0\x0c\0\0\0\1" MARKER "\0\x11\0\x08" MARKER);
	CHECK_TEXT(heard(rig, session), "");
	CU_ASSERT_TRUE(session_is_open(session));
	FEED(rig, session, "\0\x11\0\x0c\0\0\0\1\0\0\0\0");
	FEED(rig, session, "");
	CU_ASSERT_FALSE(session_is_open(session));
	CU_ASSERT_EQUAL(rig->counters.values[DROP_SESSION_BAD_FRAME], 4);
	rig_free(rig);
}

static void
any_split_of_the_stream_gives_the_same_answers(void)
{
	static const char expected[] = "ack " NET "; mapping " NET " 10 " ETR
				       "; error 1 for 99; reject 1 11.0.0.0/8; ack " NET;
	static const char unknown[] = "\0\x63\0\x10\0\0\0\1" MARKER MARKER;
	struct rig *rig = rig_create(CONFIG);
	struct session *session = join(rig, ETR, NET);
	uint8_t bytes[512];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	uint64_t random = 1;
	size_t size;

	write_registration(rig, &writer, NET, HOW());
	write_bytes(&writer, unknown, sizeof(unknown) - 1);
	write_registration(rig, &writer, "11.0.0.0/8", HOW());
	write_registration(rig, &writer, NET, HOW(.withdraw = true));
	size = writer_size(&writer);
	for (size_t split = 0; split <= size; split++) {
		feed(rig, session, bytes, split);
		feed(rig, session, bytes + split, size - split);
		CHECK_TEXT(heard(rig, session), expected);
		for (size_t at = 0, step; at < size; at += step) {
			step = 1 + random_below(&random, size - at < 40 ? size - at : 40);
			feed(rig, session, bytes + at, step);
		}
		CHECK_TEXT(heard(rig, session), expected);
	}
	rig_free(rig);
}

static void
registrations_last_as_long_as_the_session_and_three_minutes(void)
{
	struct rig *rig = rig_create(CONFIG);
	struct session *session = join(rig, ETR, NET);

	TELL(rig, session, NET);
	TELL(rig, session, "10.2.0.0/16");
	TELL(rig, session, "10.3.0.0/16");
	ENROL(rig, NET);
	rig_advance(rig, 1000 * MINUTE);
	CHECK_TEXT(heard(rig, session), "");
	hang_up(rig, session);
	rig_advance(rig, MINUTE);
	ENROL(rig, "10.2.0.0/16");
	TELL(rig, join(rig, ETR, NET), "10.3.0.0/16");
	rig_advance(rig, 2 * MINUTE - 1);
	CU_ASSERT_EQUAL(registration_count(rig), 3);
	rig_advance(rig, 1);
	CU_ASSERT_EQUAL(registration_count(rig), 2);
	rig_advance(rig, MINUTE);
	CU_ASSERT_EQUAL(registration_count(rig), 1);
	CU_ASSERT_EQUAL(server_next_timer(rig->service->server), NEVER);
	rig_free(rig);
}

static void
a_session_is_asked_for_what_udp_has_overruled(void)
{
	const struct how late[] = { HOW(.xtr_id = 1, .locator = OTHER_ETR),
				    HOW(.xtr_id = 1, .withdraw = true),
				    HOW(.xtr_id = 1, .source = OTHER_ETR, .locator = ETR) };
	struct rig *rig = rig_create(CONFIG);
	struct session *session = join(rig, ETR, NET);

	for (size_t i = 0; i < ARRAY_SIZE(late); i++) {
		struct how how = late[i];

		how.quiet = true;
		TELL(rig, session, NET, .xtr_id = 1);
		enrol(rig, NET, how);
		CHECK_TEXT(heard(rig, session), "refresh 4 " NET);
	}
	rig_free(rig);
}

static void
changes_at_and_under_a_prefix_are_notified_once(void)
{
	struct rig *rig = rig_create(CONFIG);
	struct session *session = join(rig, ETR, NET), *quiet = join(rig, THIRD_ETR, NET);

	TELL(rig, session, "10.0.0.0/8");
	TELL(rig, session, NET);
	TELL(rig, quiet, HOST, .quiet = true, .source = THIRD_ETR);
	CHECK_TEXT(heard(rig, session), "mapping " HOST " 10 " THIRD_ETR);
	ENROL(rig, HOST, .source = OTHER_ETR);
	ENROL(rig, HOST, .source = OTHER_ETR);
	CHECK_TEXT(heard(rig, session), "mapping " HOST " 10 " OTHER_ETR);
	CHECK_TEXT(heard(rig, quiet), "mapping " HOST " 10 " OTHER_ETR);
	CHECK_TEXT(TELL(rig, quiet, HOST, .withdraw = true), "ack " HOST);
	rig_advance(rig, 3 * MINUTE);
	CHECK_TEXT(heard(rig, session), "mapping " HOST " 0");
	rig_free(rig);
}

static void
a_stalled_peer_is_closed_in_time(void)
{
	struct rig *rig = rig_create(CONFIG);
	struct session *dribbler = join(rig, ETR, NET), *deaf;

	ENROL(rig, NET, .source = OTHER_ETR);
	deaf = dial(rig, OTHER_ETR);
	FEED(rig, dribbler, "\0\x11\1\0");
	rig_advance(rig, MINUTE - 1);
	FEED(rig, dribbler, "\0");
	CU_ASSERT(session_is_open(dribbler) && session_is_open(deaf));
	rig_advance(rig, 1);
	CU_ASSERT(!session_is_open(dribbler) && !session_is_open(deaf));
	/* No timer may free a session whose connection is still there. */
	session_sent(rig->service->server, deaf, 1, rig->responder.context.now);
	rig_advance(rig, 10 * MINUTE);
	CU_ASSERT_EQUAL(server_next_timer(rig->service->server), NEVER);
	CU_ASSERT_PTR_NOT_NULL(deaf->ending);
	rig_free(rig);
}

static void
a_peer_that_does_not_read_is_bounded(void)
{
	struct rig *rig = rig_create(CONFIG);
	struct session *deaf = join(rig, ETR, NET), *busy = join(rig, OTHER_ETR, NET);

	TELL(rig, deaf, NET);
	for (int i = 0; i < 20000 && session_is_open(deaf); i++) {
		TELL(rig, busy, HOST, .version = i % 2, .quiet = true);
		if (i == 2000)
			CU_ASSERT(session_is_open(deaf) && !session_can_receive(deaf));
	}
	CU_ASSERT(!session_is_open(deaf) && session_is_open(busy));
	CU_ASSERT(byte_queue_size(&deaf->stream.out) < (1 << 20) + 256);
	rig_free(rig);
}

static void
several_records_stand_alone_by_udp_and_are_discarded_on_a_session(void)
{
	static const char *const prefixes[] = { NET, "11.0.0.0/8", HOST };
	struct map_register message = { .type = MAP_REGISTER,
					.wants_notify = true,
					.authentication = { .algorithm = ALGORITHM_HMAC_SHA1,
							    .size = 20 } };
	struct rig *rig = rig_create(CONFIG);
	struct session *session = join(rig, ETR, NET);
	uint8_t bytes[256], frame_bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct writer frame = writer_on(frame_bytes, sizeof(frame_bytes));

	register_begin(&writer, &message);
	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++)
		register_add(&writer,
			     &(struct record){ .eid.prefix = xeid_of(prefixes[i]), .ttl = 5 });
	auth_sign(rig->service->server->auth, "secret", &message, &writer);
	frame_write(&frame, &(struct frame){ .type = FRAME_REGISTRATION,
					     .registration = { .data = bytes,
							       .size = writer_size(&writer) } });
	feed(rig, session, frame_bytes, writer_size(&frame));
	CHECK_TEXT(heard(rig, session), "error 2 for 17");
	CU_ASSERT_EQUAL(registration_count(rig), 0);
	rig_deliver(rig, ETR, &writer);
	CHECK_TEXT(rig_sent(rig), "notify " NET " 5, notify " HOST " 5");
	rig_free(rig);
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
		TEST(a_stalled_peer_is_closed_in_time),
		TEST(a_peer_that_does_not_read_is_bounded),
		TEST(several_records_stand_alone_by_udp_and_are_discarded_on_a_session),
		CU_TEST_INFO_NULL,
	},
};

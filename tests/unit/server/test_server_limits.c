/* Tests of a Map-Server that has no room for a registration, or for a session's output. */
#include "support/etr_client.h"

#define CONFIG SITE_WITH(TEN, OPEN)
#define HOST "10.1.1.1/32"
#define OTHER_HOST "10.1.1.2/32"
#define MANY 40000

static struct ip_text
numbered_etr(unsigned int number)
{
	struct ip_text address = { "" };

	text_append(address.text, sizeof(address.text), "203.0.113.%u", 100 + number);
	return address;
}

static void
a_prefix_can_roam_past_any_number_of_etrs(void)
{
	static const char *const prefixes[] = { HOST, "10.1.1.0/24" };

	for (size_t n = 0; n < RTE_DIM(prefixes); n++) {
		struct daemon_fixture *fixture = fixture_create(CONFIG);

		for (unsigned int i = 0; i < 3 * MAX_REGISTRANTS; i++) {
			UDP_REGISTER(fixture, prefixes[n], .source = numbered_etr(i).text);
			fixture_itr(fixture, "10.1.1.1");
			CHECK_TEXT(ip_text(&fixture->sent[0].to.ip).text, numbered_etr(i).text);
		}
		CU_ASSERT_EQUAL(fixture->counters.values[COUNT_REGISTRANTS_DISPLACED],
				2 * MAX_REGISTRANTS);
		fixture_free(fixture);
	}
}

static void
a_displaced_session_is_told_and_asked_again(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *session = session_establish(fixture, ETR, HOST);

	SESSION_REGISTER(fixture, session, "10.1.0.0/16", .quiet = true);
	for (unsigned int i = 0; i < MAX_REGISTRANTS; i++)
		UDP_REGISTER(fixture, "10.1.0.0/16", .source = numbered_etr(i).text);
	CHECK_TEXT(session_output(fixture, session), "reject 4 10.1.0.0/16");
	fixture_advance(fixture, MINUTE);
	CHECK_TEXT(session_output(fixture, session), "");
	fixture_advance(fixture, 2 * MINUTE);
	CHECK_TEXT(session_output(fixture, session), "refresh R");
	fixture_free(fixture);
}

static void
a_prefix_refused_for_room_is_asked_for_once_there_is_room(void)
{
	static const char *const configs[] = {
		SITE_WITH(TEN, OPEN "max_registrations = 1;"),
		CONFIG "map_server = { max_registrations = 1; };",
	};

	for (size_t i = 0; i < RTE_DIM(configs); i++) {
		struct daemon_fixture *fixture = fixture_create(configs[i]);
		struct session *session = session_establish(fixture, ETR, HOST);

		UDP_REGISTER(fixture, OTHER_HOST, .source = OTHER_ETR);
		CHECK_TEXT(SESSION_REGISTER(fixture, session, HOST), "reject 4 " HOST);
		fixture_advance(fixture, MINUTE);
		CHECK_TEXT(session_output(fixture, session), "");
		UDP_REGISTER(fixture, OTHER_HOST, .source = OTHER_ETR, .withdraw = true);
		fixture_advance(fixture, SECOND);
		CHECK_TEXT(session_output(fixture, session), "refresh R");
		CU_ASSERT_EQUAL(server_next_timer(fixture->service->server), NEVER);
		fixture_free(fixture);
	}
}

/* Reads all that the session is sent, and notes the last version that each host was given. */
static size_t
read_notifications(struct daemon_fixture *fixture, struct session *session, int *versions)
{
	struct byte_queue *out = &session->stream.out;
	struct rt_message message;
	size_t count = 0;

	for (; byte_queue_size(out) > 0; count++) {
		CU_ASSERT(byte_queue_size(out) < STREAM_HIGH_WATER);
		if (rt_parse(out->bytes + out->start, byte_queue_size(out), &message) != RT_READ)
			test_die("the session's output does not parse");
		versions[message.mapping.eid.prefix.high >> 32 & 0xffff] = message.mapping.version;
		session_sent(fixture->service->server, session, message.length,
			     &fixture->responder.context);
	}
	return count;
}

static void
a_slow_reader_gets_the_latest_state_of_everything(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *slow = session_establish(fixture, ETR, HOST);
	static int versions[MANY];
	size_t latest = 0, sent;

	SESSION_REGISTER(fixture, slow, "10.0.0.0/8");
	for (int version = 1; version <= 2; version++)
		for (unsigned int i = 0; i < MANY; i++)
			UDP_REGISTER(fixture, numbered_host(i).text, .source = OTHER_ETR,
				     .version = version);
	CU_ASSERT(session_can_receive(slow));
	sent = read_notifications(fixture, slow, versions);
	for (unsigned int i = 0; i < MANY; i++)
		latest += versions[i] == 2;
	CU_ASSERT_EQUAL(latest, MANY);
	CHECK(sent < MANY + 1000, "%zu notifications for %d prefixes", sent, MANY);
	CU_ASSERT_EQUAL(fixture->service->server->backlog_count, 0);
	fixture_free(fixture);
}

static void
an_etr_that_does_not_read_loses_its_session_and_its_backlog(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct session *stalled = session_establish(fixture, ETR, HOST);

	SESSION_REGISTER(fixture, stalled, "10.0.0.0/8");
	for (unsigned int i = 0; i < 2000; i++)
		UDP_REGISTER(fixture, numbered_host(i).text, .source = OTHER_ETR);
	CU_ASSERT(fixture->service->server->backlog_count > 1000);
	fixture_advance(fixture, MINUTE);
	CU_ASSERT_FALSE(session_is_open(stalled));
	CU_ASSERT_EQUAL(fixture->service->server->backlog_count, 0);
	fixture_free(fixture);
}

const struct suite server_limits_suite = {
	"server_limits",
	(const CU_TestInfo[]){
		TEST(a_prefix_can_roam_past_any_number_of_etrs),
		TEST(a_displaced_session_is_told_and_asked_again),
		TEST(a_prefix_refused_for_room_is_asked_for_once_there_is_room),
		TEST(a_slow_reader_gets_the_latest_state_of_everything),
		TEST(an_etr_that_does_not_read_loses_its_session_and_its_backlog),
		CU_TEST_INFO_NULL,
	},
};

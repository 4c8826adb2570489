/* Tests of what a reload sends to sessions (reliable-transport draft section 6.3). */
#include <stdio.h>

#include "support/etr_client.h"

#define NET "[7]10.1.0.0/16"
#define SEVEN "\"[7]10.0.0.0/8\""
#define ELSEWHERE SITE_WITH("\"11.0.0.0/8\"", OPEN)
#define MANY 20000

static void
a_removed_prefix_is_rejected_and_refreshed_in_its_scope(void)
{
	static const char *const cases[][2] = {
		{ SITE_WITH("\"[6-7]\"", OPEN), "refresh 0" },
		{ SITE_WITH("\"[7]\"", OPEN), "refresh 1 [7]; refresh R" },
		{ SITE_WITH("\"[7]0.0.0.0/0\"", OPEN), "refresh 2 [7]0.0.0.0/0; refresh R" },
		{ SITE_WITH(SEVEN, OPEN), "refresh 3 [7]10.0.0.0/8; refresh R" },
		{ SITE_WITH("\"" NET "\"", "key = \"secret\";"), "refresh 4 " NET "; refresh R" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		struct daemon_fixture *fixture = fixture_create(cases[i][0]);
		struct session *session = session_establish(fixture, ETR, NET);
		char expected[128];

		SESSION_REGISTER(fixture, session, NET);
		fixture_reload(fixture, cases[i][0]);
		CHECK_TEXT(session_output(fixture, session), "");
		fixture_reload(fixture, ELSEWHERE);
		snprintf(expected, sizeof(expected), "reject 1 " NET "; %s", cases[i][1]);
		CHECK_TEXT(session_output(fixture, session), expected);
		CU_ASSERT_EQUAL(registration_count(fixture), 0);
		fixture_reload(fixture, cases[i][0]);
		CHECK_TEXT(session_output(fixture, session), "refresh R");
		fixture_reload(fixture, "map_server = { tcp = false; };");
		CU_ASSERT_FALSE(session_is_open(session));
		fixture_free(fixture);
	}
}

static void
a_registration_whose_key_has_gone_must_come_again(void)
{
	static const char *const configs[] = {
		SITE_WITH(SEVEN, "more_specifics = true; key = \"new\";"),
		SITE_WITH(
			SEVEN,
			"more_specifics = true; keys = ({ key = \"secret\"; id = 5; }, \"new\");"),
	};

	for (size_t i = 0; i < RTE_DIM(configs); i++) {
		struct daemon_fixture *fixture = fixture_create(SITE_WITH(SEVEN, OPEN));
		struct session *session = session_establish(fixture, ETR, NET);

		SESSION_REGISTER(fixture, session, NET);
		SESSION_REGISTER(fixture, session, "[7]10.2.0.0/16");
		fixture_reload(fixture, configs[i]);
		CHECK_TEXT(session_output(fixture, session), "refresh 3 [7]10.0.0.0/8; refresh R");
		CHECK_TEXT(SESSION_REGISTER(fixture, session, NET, .key = "new", .quiet = true),
			   "ack " NET);
		CU_ASSERT_EQUAL(registration_count(fixture), 2);
		fixture_advance(fixture, 3 * MINUTE);
		CU_ASSERT_EQUAL(registration_count(fixture), 1);
		fixture_free(fixture);
	}
}

static void
what_a_reload_withdraws_is_notified(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE_WITH(TEN, OPEN));
	struct session *session = session_establish(fixture, ETR, "10.0.0.0/8");

	UDP_REGISTER(fixture, "10.1.0.0/16", .source = OTHER_ETR);
	SESSION_REGISTER(fixture, session, "10.0.0.0/8");
	fixture_reload(fixture, SITE_WITH(TEN, "key = \"secret\";"));
	CHECK_TEXT(session_output(fixture, session), "mapping 10.1.0.0/16 0; refresh R");
	fixture_free(fixture);
}

static void
a_session_survives_the_withdrawal_of_very_many(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE_WITH(TEN ", \"11.0.0.0/8\"", OPEN));
	struct session *session = session_establish(fixture, ETR, "10.0.0.0/8");
	const struct byte_queue *out = &session->stream.out;
	const size_t refresh_size = 15;
	struct rt_message last;

	SESSION_REGISTER(fixture, session, "10.0.0.0/8");
	for (unsigned int i = 0; i < MANY; i++)
		SESSION_REGISTER(fixture, session, numbered_host(i).text);
	CU_ASSERT_EQUAL(session->registrant_count, MANY + 1);
	SESSION_REGISTER(fixture, session, "11.0.0.1");
	fixture_reload(fixture, SITE_WITH(TEN ", \"11.0.0.0/8\"", "key = \"secret\";"));
	CU_ASSERT_EQUAL(fixture->service->sites->by_index[0]->registrations, 1);
	CU_ASSERT_FATAL(session_is_open(session));
	CU_ASSERT(byte_queue_size(out) < STREAM_HIGH_WATER + 256);
	CU_ASSERT_EQUAL(rt_parse(out->bytes + out->end - refresh_size, refresh_size, &last),
			RT_READ);
	CU_ASSERT(last.type == RT_REFRESH && last.code == SCOPE_EVERYTHING);
	CU_ASSERT_FALSE(last.rejected_only);
	fixture_free(fixture);
}

static void
a_reload_works_in_batches_and_keeps_the_counts_right(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE_WITH(TEN, OPEN));
	const struct context *context = &fixture->responder.context;
	struct service *old = fixture->service, *next;
	unsigned int batches = 0;
	struct error error;

	for (unsigned int i = 0; i < MANY; i++)
		UDP_REGISTER(fixture, numbered_host(i).text);
	next = service_build(
		config_of("listen = [ \"192.0.2.1\", \"2001:db8::1\" ];"
			  "sites = ({ name = \"b\"; prefixes = [\"10.0.0.0/18\"]; " OPEN " });",
			  &error),
		old, &REPLICA_LAYOUT_SINGLE, &error);
	service_activate(next, context);
	fixture->responder.service = fixture->service = next;
	CU_ASSERT_EQUAL(registration_count(fixture), MANY);

	/* Registers go on meanwhile, both behind the reload's position and ahead of it. */
	for (; service_is_reloading(next); batches++) {
		UDP_REGISTER(fixture, numbered_host(batches * 200).text, .withdraw = true);
		UDP_REGISTER(fixture, numbered_host(16383 - batches * 200).text, .version = 1);
		service_run_timers(next, context);
	}
	service_free(old, next);
	CU_ASSERT(batches >= MANY / 300);
	CU_ASSERT_EQUAL(registration_count(fixture), 16384 - batches);
	CU_ASSERT_EQUAL(next->sites->by_index[0]->registrations, registration_count(fixture));
	fixture_free(fixture);
}

const struct suite session_reloads_suite = {
	"session_reloads",
	(const CU_TestInfo[]){
		TEST(a_removed_prefix_is_rejected_and_refreshed_in_its_scope),
		TEST(a_registration_whose_key_has_gone_must_come_again),
		TEST(what_a_reload_withdraws_is_notified),
		TEST(a_session_survives_the_withdrawal_of_very_many),
		TEST(a_reload_works_in_batches_and_keeps_the_counts_right),
		CU_TEST_INFO_NULL,
	},
};

/* Tests of the ETR's timers, sessions and reloads. */
#include <stdio.h>
#include <stdlib.h>

#include "support/etr_fixture.h"

#define ONE ENTRY("10.1.0.0/16", 10)
#define TWO ONE "," ENTRY("10.2.0.0/16", 10)
#define SECOND_SERVER "{ address = \"192.0.2.2\"; key = \"other\"; }"
#define MANY 10000
#define REFRESH_ALL ((struct rt_message){ .type = RT_REFRESH })

static bool
is_jittered(usec_t delay_taken, usec_t period)
{
	return CHECK(delay_taken <= period && delay_taken >= period - period / 4, "%lu for %lu",
		     delay_taken, period);
}

static struct etr_fixture *
large_fixture(void)
{
	char *lines = memory_new((size_t)MANY * 32), *at = lines, more[256];

	for (int i = 0; i < MANY; i++)
		at += sprintf(at, "10.0.%d.%d " ETR "\n", i / 256, i % 256);
	snprintf(more, sizeof(more), "database_files = [\"%s\"];", scratch_file("hosts", lines));
	free(lines);
	return etr_fixture_create(PLAIN_SERVER, "", more);
}

static void
retries_double_and_then_periods_are_jittered(void)
{
	struct etr_fixture *fixture =
		etr_fixture_create(SERVER_WITH("key = \"secret\"; transport = \"udp\";"), ONE, "");
	usec_t last = 0;
	int different = 0;

	for (usec_t delay = SECOND; delay < 4 * MINUTE; delay *= 2) {
		CHECK_TEXT(etr_fixture_run(fixture), "udp 10.1.0.0/16 10");
		etr_fixture_notify(fixture, "wrong");
		is_jittered(etr_fixture_wait(fixture), delay < MINUTE ? delay : MINUTE);
	}
	for (int i = 0; i < 10; i++) {
		usec_t delay_taken;

		CHECK_TEXT(etr_fixture_run(fixture), "udp 10.1.0.0/16 10");
		etr_fixture_notify(fixture, "secret");
		CHECK_TEXT(etr_fixture_run(fixture), "");
		delay_taken = etr_fixture_wait(fixture);
		different += is_jittered(delay_taken, MINUTE) && delay_taken != last;
		last = delay_taken;
	}
	CU_ASSERT(different > 5);
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_DOWN);
	etr_fixture_free(fixture);
}

static void
a_shorter_interval_applies_at_once(void)
{
	struct etr_fixture *fixture =
		etr_fixture_create(PLAIN_SERVER, ONE, "register_interval_s = 3600;");

	etr_fixture_run(fixture);
	etr_fixture_notify(fixture, "secret");
	etr_fixture_reload(fixture, PLAIN_SERVER, ONE, "");
	CHECK_TEXT(etr_fixture_run(fixture), "");
	is_jittered(etr_fixture_wait(fixture), MINUTE);
	etr_fixture_free(fixture);
}

static void
a_large_database_is_paced_and_buffered_within_bounds(void)
{
	struct etr_fixture *fixture = large_fixture();
	struct byte_queue *out = &fixture->map_server->stream.out;

	while (fixture->records < MANY) {
		size_t before = fixture->packets;

		etr_fixture_run(fixture);
		etr_fixture_run(fixture);
		CU_ASSERT_FATAL(fixture->packets > before && fixture->packets <= before + 16);
		CU_ASSERT(fixture->last.size <= 1232 &&
			  etr_fixture_wait(fixture) >= 10 * MILLISECOND);
	}
	CU_ASSERT_EQUAL(fixture->records, MANY);
	etr_session_up(fixture->etr, fixture->map_server, fixture->context.now);
	etr_fixture_message(fixture, REFRESH_ALL, NULL);
	for (int i = 0; i < 1000 && fixture->map_server->queue != NULL; i++) {
		etr_run(fixture->etr, &fixture->context);
		etr_run(fixture->etr, &fixture->context);
		CU_ASSERT(byte_queue_size(out) < STREAM_HIGH_WATER + 256);
		byte_queue_consume(out, byte_queue_size(out));
	}
	CU_ASSERT_EQUAL(fixture->map_server->stream.last_id, MANY);
	etr_fixture_free(fixture);
}

static void
a_server_that_closes_every_session_still_gets_everything(void)
{
	struct etr_fixture *fixture = large_fixture();

	while (fixture->context.now < 10 * SECOND && fixture->records < MANY) {
		etr_fixture_run(fixture);
		etr_fixture_notify(fixture, "secret");
		if (fixture->map_server->session_state == ETR_SESSION_WANTED) {
			etr_session_up(fixture->etr, fixture->map_server, fixture->context.now);
			etr_fixture_run(fixture);
			etr_session_down(fixture->etr, fixture->map_server, fixture->context.now);
			fixture->records = 0;
		}
		fixture->context.now += 10 * MILLISECOND;
	}
	CU_ASSERT_EQUAL(fixture->records, MANY);
	etr_fixture_free(fixture);
}

static void
each_scope_refreshes_what_it_covers(void)
{
	static const struct {
		uint8_t scope;
		const char *prefix, *sent;
	} cases[] = {
		{ SCOPE_INSTANCE, "[0]", "session 10.1.0.0/16 1" },
		{ SCOPE_INSTANCE, "[7]",
		  "session [7]10.1.0.0/16 2; session [7]10.1.1.0/24 3; session [7]11.0.0.0/8 4; "
		  "session [7]fd00::/8 5" },
		{ SCOPE_FAMILY, "[7]::/0", "session [7]fd00::/8 5" },
		{ SCOPE_FAMILY, "0.0.0.0/0", "session 10.1.0.0/16 1" },
		{ SCOPE_COVERED, "[7]10.1.0.0/16",
		  "session [7]10.1.0.0/16 2; session [7]10.1.1.0/24 3" },
		{ SCOPE_EXACT, "[7]10.1.0.0/16", "session [7]10.1.0.0/16 2" },
		{ SCOPE_EXACT, "[7]10.0.0.0/8", "" },
	};
	struct etr_fixture *fixture = etr_fixture_create(
		PLAIN_SERVER,
		ENTRY("10.1.0.0/16", 1) "," ENTRY("[7]10.1.0.0/16", 2) "," ENTRY(
			"[7]10.1.1.0/24", 3) "," ENTRY("[7]11.0.0.0/8", 4) "," ENTRY("[7]fd00::/8",
										     5),
		"");

	etr_fixture_connect(fixture);
	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		etr_fixture_message(
			fixture, (struct rt_message){ .type = RT_REFRESH, .code = cases[i].scope },
			cases[i].prefix);
		CHECK_TEXT(etr_fixture_run(fixture), cases[i].sent);
	}
	etr_fixture_free(fixture);
}

static void
the_etr_falls_back_to_udp_and_reconnects(void)
{
	struct etr_fixture *fixture = etr_fixture_create(PLAIN_SERVER, ONE, "");

	/* The ETR ends a session on which no Refresh comes. */
	etr_fixture_connect(fixture);
	etr_fixture_run(fixture);
	CU_ASSERT_EQUAL(etr_fixture_wait(fixture), MINUTE);
	etr_fixture_run(fixture);
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_ENDING);
	etr_session_down(fixture->etr, fixture->map_server, fixture->context.now);
	CHECK_TEXT(etr_fixture_run(fixture), "");
	is_jittered(etr_fixture_wait(fixture), MINUTE);
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_DOWN);
	etr_fixture_connect(fixture);
	etr_fixture_message(fixture, REFRESH_ALL, NULL);
	CHECK_TEXT(etr_fixture_run(fixture), "session 10.1.0.0/16 10");
	CU_ASSERT_EQUAL(fixture->next, NEVER);
	etr_session_receive(fixture->etr, fixture->map_server, (const uint8_t *)"\0\x12\0\x09", 4,
			    fixture->context.now);
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_ENDING);
	etr_fixture_free(fixture);
}

static void
a_reload_sends_only_differences_and_a_new_key_sends_all(void)
{
	struct etr_fixture *fixture = etr_fixture_create(PLAIN_SERVER, TWO, "");

	etr_fixture_connect(fixture);
	etr_fixture_reload(fixture, PLAIN_SERVER, TWO, "");
	CHECK_TEXT(etr_fixture_run(fixture), "");
	etr_fixture_reload(fixture, PLAIN_SERVER, ONE "," ENTRY("10.3.0.0/16", 10), "");
	CHECK_TEXT(etr_fixture_run(fixture), "session 10.2.0.0/16 0; session 10.3.0.0/16 10");
	etr_fixture_reload(fixture, SERVER_WITH("key = \"new\";"), ONE "," ENTRY("10.3.0.0/16", 10),
			   "");
	CHECK_TEXT(etr_fixture_run(fixture), "session 10.1.0.0/16 10; session 10.3.0.0/16 10");
	etr_fixture_free(fixture);
}

static void
a_new_transport_ends_the_session_and_loses_no_change(void)
{
	static const char udp[] = SERVER_WITH("key = \"secret\"; transport = \"udp\";");
	struct etr_fixture *fixture = etr_fixture_create(PLAIN_SERVER, ONE, "");

	etr_fixture_run(fixture);
	etr_fixture_notify(fixture, "secret");
	etr_fixture_reload(fixture, udp, ONE, "");
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_DOWN);
	etr_fixture_reload(fixture, PLAIN_SERVER, ONE, "");
	etr_fixture_connect(fixture);
	etr_fixture_reload(fixture, udp, ENTRY("10.2.0.0/16", 10), "");
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_ENDING);
	CHECK_TEXT(etr_fixture_run(fixture), "");
	etr_session_down(fixture->etr, fixture->map_server, fixture->context.now);
	CHECK_TEXT(etr_fixture_run(fixture), "udp 10.1.0.0/16 0; udp 10.2.0.0/16 10");
	etr_fixture_free(fixture);
}

static void
each_server_has_its_own_state(void)
{
	struct etr_fixture *fixture = etr_fixture_create(PLAIN_SERVER, ONE, "");

	etr_fixture_connect(fixture);
	etr_fixture_reload(fixture, SECOND_SERVER "," PLAIN_SERVER, ONE, "");
	CHECK_TEXT(etr_fixture_run(fixture), "udp 10.1.0.0/16 10");
	CHECK_TEXT(ip_text(&fixture->last.to.ip).text, "192.0.2.2");
	etr_fixture_notify(fixture, "secret");
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_DOWN);
	etr_fixture_notify(fixture, "other");
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_WANTED);
	etr_fixture_reload(fixture, PLAIN_SERVER, TWO, "");
	CHECK_TEXT(etr_fixture_run(fixture), "session 10.2.0.0/16 10");
	etr_fixture_free(fixture);
}

static void
a_notify_that_answers_nothing_is_acknowledged_and_opens_no_session(void)
{
	struct etr_fixture *fixture = etr_fixture_create(PLAIN_SERVER, ONE, "");

	etr_fixture_run(fixture);
	fixture->last_bytes[MESSAGE_NONCE_OFFSET] ^= 1;
	etr_fixture_notify(fixture, "wrong");
	CU_ASSERT_EQUAL(fixture->packets, 1);
	etr_fixture_notify(fixture, "secret");
	CU_ASSERT_EQUAL(message_type(&fixture->last), MAP_NOTIFY_ACK);
	CU_ASSERT_EQUAL(fixture->map_server->session_state, ETR_SESSION_DOWN);
	etr_fixture_free(fixture);
}

const struct suite etr_suite = {
	"etr",
	(const CU_TestInfo[]){
		TEST(retries_double_and_then_periods_are_jittered),
		TEST(a_shorter_interval_applies_at_once),
		TEST(a_large_database_is_paced_and_buffered_within_bounds),
		TEST(a_server_that_closes_every_session_still_gets_everything),
		TEST(each_scope_refreshes_what_it_covers),
		TEST(the_etr_falls_back_to_udp_and_reconnects),
		TEST(a_reload_sends_only_differences_and_a_new_key_sends_all),
		TEST(a_new_transport_ends_the_session_and_loses_no_change),
		TEST(each_server_has_its_own_state),
		TEST(a_notify_that_answers_nothing_is_acknowledged_and_opens_no_session),
		CU_TEST_INFO_NULL,
	},
};

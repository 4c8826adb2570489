/* The ETR's timers, links and reloads. */
#include <stdio.h>
#include <stdlib.h>

#include "support/etr_fixture.h"

#define ONE ENTRY("10.1.0.0/16", 10)
#define TWO ONE "," ENTRY("10.2.0.0/16", 10)
#define SECOND_SERVER "{ address = \"192.0.2.2\"; key = \"other\"; }"
#define MANY 10000
#define REFRESH_ALL ((struct frame){ .type = FRAME_REFRESH })

static bool
is_jittered(usec_t span, usec_t period)
{
	return CHECK(span <= period && span >= period - period / 4, "%lu for %lu", span, period);
}

static struct etr_rig *
large_rig(void)
{
	char *lines = memory_new((size_t)MANY * 32), *at = lines, more[256];

	for (int i = 0; i < MANY; i++)
		at += sprintf(at, "10.0.%d.%d " ETR "\n", i / 256, i % 256);
	snprintf(more, sizeof(more), "database_files = [\"%s\"];", scratch_file("hosts", lines));
	free(lines);
	return etr_rig_create(PLAIN_SERVER, "", more);
}

static void
retries_double_and_then_periods_are_jittered(void)
{
	struct etr_rig *rig =
		etr_rig_create(SERVER_WITH("key = \"secret\"; transport = \"udp\";"), ONE, "");
	usec_t last = 0;
	int different = 0;

	for (usec_t delay = SECOND; delay < 4 * MINUTE; delay *= 2) {
		CHECK_TEXT(etr_rig_run(rig), "udp 10.1.0.0/16 10");
		etr_rig_notify(rig, "wrong");
		is_jittered(etr_rig_wait(rig), delay < MINUTE ? delay : MINUTE);
	}
	for (int i = 0; i < 10; i++) {
		usec_t span;

		CHECK_TEXT(etr_rig_run(rig), "udp 10.1.0.0/16 10");
		etr_rig_notify(rig, "secret");
		CHECK_TEXT(etr_rig_run(rig), "");
		span = etr_rig_wait(rig);
		different += is_jittered(span, MINUTE) && span != last;
		last = span;
	}
	CU_ASSERT(different > 5);
	CU_ASSERT_EQUAL(rig->peer->link, LINK_DOWN);
	etr_rig_free(rig);
}

static void
a_shorter_interval_applies_at_once(void)
{
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, ONE, "register_interval_s = 3600;");

	etr_rig_run(rig);
	etr_rig_notify(rig, "secret");
	etr_rig_reload(rig, PLAIN_SERVER, ONE, "");
	CHECK_TEXT(etr_rig_run(rig), "");
	is_jittered(etr_rig_wait(rig), MINUTE);
	etr_rig_free(rig);
}

static void
a_large_database_is_paced_and_buffered_within_bounds(void)
{
	struct etr_rig *rig = large_rig();
	struct byte_queue *out = &rig->peer->stream.out;

	while (rig->records < MANY) {
		size_t before = rig->packets;

		etr_rig_run(rig);
		etr_rig_run(rig);
		CU_ASSERT_FATAL(rig->packets > before && rig->packets <= before + 16);
		CU_ASSERT(rig->last.size <= 1232 && etr_rig_wait(rig) >= 10 * MILLISECOND);
	}
	CU_ASSERT_EQUAL(rig->records, MANY);
	etr_session_up(rig->etr, rig->peer, rig->context.now);
	etr_rig_frame(rig, REFRESH_ALL, NULL);
	for (int i = 0; i < 1000 && rig->peer->queue != NULL; i++) {
		etr_run(rig->etr, &rig->context);
		etr_run(rig->etr, &rig->context);
		CU_ASSERT(byte_queue_size(out) < STREAM_HIGH_WATER + 256);
		byte_queue_consume(out, byte_queue_size(out));
	}
	CU_ASSERT_EQUAL(rig->peer->stream.last_id, MANY);
	etr_rig_free(rig);
}

static void
a_server_that_turns_sessions_away_still_gets_everything(void)
{
	struct etr_rig *rig = large_rig();

	while (rig->context.now < 10 * SECOND && rig->records < MANY) {
		etr_rig_run(rig);
		etr_rig_notify(rig, "secret");
		if (rig->peer->link == LINK_WANTED) {
			etr_session_up(rig->etr, rig->peer, rig->context.now);
			etr_rig_run(rig);
			etr_session_down(rig->etr, rig->peer, rig->context.now);
			rig->records = 0;
		}
		rig->context.now += 10 * MILLISECOND;
	}
	CU_ASSERT_EQUAL(rig->records, MANY);
	etr_rig_free(rig);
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
	struct etr_rig *rig =
		etr_rig_create(PLAIN_SERVER,
			       ENTRY("10.1.0.0/16", 1) "," ENTRY("[7]10.1.0.0/16", 2) "," ENTRY(
				       "[7]10.1.1.0/24",
				       3) "," ENTRY("[7]11.0.0.0/8", 4) "," ENTRY("[7]fd00::/8", 5),
			       "");

	etr_rig_connect(rig);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		etr_rig_frame(rig, (struct frame){ .type = FRAME_REFRESH, .code = cases[i].scope },
			      cases[i].prefix);
		CHECK_TEXT(etr_rig_run(rig), cases[i].sent);
	}
	etr_rig_free(rig);
}

static void
it_falls_back_to_udp_and_returns(void)
{
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, ONE, "");

	/* A server that never asks for anything is given up. */
	etr_rig_connect(rig);
	etr_rig_run(rig);
	CU_ASSERT_EQUAL(etr_rig_wait(rig), MINUTE);
	etr_rig_run(rig);
	CU_ASSERT_EQUAL(rig->peer->link, LINK_ENDING);
	etr_session_down(rig->etr, rig->peer, rig->context.now);
	CHECK_TEXT(etr_rig_run(rig), "");
	is_jittered(etr_rig_wait(rig), MINUTE);
	CU_ASSERT_EQUAL(rig->peer->link, LINK_DOWN);
	etr_rig_connect(rig);
	etr_rig_frame(rig, REFRESH_ALL, NULL);
	CHECK_TEXT(etr_rig_run(rig), "session 10.1.0.0/16 10");
	CU_ASSERT_EQUAL(rig->next, NEVER);
	etr_session_receive(rig->etr, rig->peer, (const uint8_t *)"\0\x12\0\x09", 4,
			    rig->context.now);
	CU_ASSERT_EQUAL(rig->peer->link, LINK_ENDING);
	etr_rig_free(rig);
}

static void
a_reload_sends_only_differences_and_a_new_key_sends_all(void)
{
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, TWO, "");

	etr_rig_connect(rig);
	etr_rig_reload(rig, PLAIN_SERVER, TWO, "");
	CHECK_TEXT(etr_rig_run(rig), "");
	etr_rig_reload(rig, PLAIN_SERVER, ONE "," ENTRY("10.3.0.0/16", 10), "");
	CHECK_TEXT(etr_rig_run(rig), "session 10.2.0.0/16 0; session 10.3.0.0/16 10");
	etr_rig_reload(rig, SERVER_WITH("key = \"new\";"), ONE "," ENTRY("10.3.0.0/16", 10), "");
	CHECK_TEXT(etr_rig_run(rig), "session 10.1.0.0/16 10; session 10.3.0.0/16 10");
	etr_rig_free(rig);
}

static void
a_new_transport_ends_the_link_and_loses_no_change(void)
{
	static const char udp[] = SERVER_WITH("key = \"secret\"; transport = \"udp\";");
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, ONE, "");

	etr_rig_run(rig);
	etr_rig_notify(rig, "secret");
	etr_rig_reload(rig, udp, ONE, "");
	CU_ASSERT_EQUAL(rig->peer->link, LINK_DOWN);
	etr_rig_reload(rig, PLAIN_SERVER, ONE, "");
	etr_rig_connect(rig);
	etr_rig_reload(rig, udp, ENTRY("10.2.0.0/16", 10), "");
	CU_ASSERT_EQUAL(rig->peer->link, LINK_ENDING);
	CHECK_TEXT(etr_rig_run(rig), "");
	etr_session_down(rig->etr, rig->peer, rig->context.now);
	CHECK_TEXT(etr_rig_run(rig), "udp 10.1.0.0/16 0; udp 10.2.0.0/16 10");
	etr_rig_free(rig);
}

static void
each_server_has_its_own_state(void)
{
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, ONE, "");

	etr_rig_connect(rig);
	etr_rig_reload(rig, SECOND_SERVER "," PLAIN_SERVER, ONE, "");
	CHECK_TEXT(etr_rig_run(rig), "udp 10.1.0.0/16 10");
	CHECK_TEXT(ip_text(&rig->last.to.ip).text, "192.0.2.2");
	etr_rig_notify(rig, "secret");
	CU_ASSERT_EQUAL(rig->peer->link, LINK_DOWN);
	etr_rig_notify(rig, "other");
	CU_ASSERT_EQUAL(rig->peer->link, LINK_WANTED);
	etr_rig_reload(rig, PLAIN_SERVER, TWO, "");
	CHECK_TEXT(etr_rig_run(rig), "session 10.2.0.0/16 10");
	etr_rig_free(rig);
}

static void
a_notify_that_answers_nothing_is_acknowledged_and_opens_no_session(void)
{
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, ONE, "");

	etr_rig_run(rig);
	rig->last_bytes[MESSAGE_NONCE_OFFSET] ^= 1;
	etr_rig_notify(rig, "wrong");
	CU_ASSERT_EQUAL(rig->packets, 1);
	etr_rig_notify(rig, "secret");
	CU_ASSERT_EQUAL(message_type(&rig->last), MAP_NOTIFY_ACK);
	CU_ASSERT_EQUAL(rig->peer->link, LINK_DOWN);
	etr_rig_free(rig);
}

const struct suite etr_suite = {
	"etr",
	(const CU_TestInfo[]){
		TEST(retries_double_and_then_periods_are_jittered),
		TEST(a_shorter_interval_applies_at_once),
		TEST(a_large_database_is_paced_and_buffered_within_bounds),
		TEST(a_server_that_turns_sessions_away_still_gets_everything),
		TEST(each_scope_refreshes_what_it_covers),
		TEST(it_falls_back_to_udp_and_returns),
		TEST(a_reload_sends_only_differences_and_a_new_key_sends_all),
		TEST(a_new_transport_ends_the_link_and_loses_no_change),
		TEST(each_server_has_its_own_state),
		TEST(a_notify_that_answers_nothing_is_acknowledged_and_opens_no_session),
		CU_TEST_INFO_NULL,
	},
};

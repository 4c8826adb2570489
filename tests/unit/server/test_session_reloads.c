/* What a reload of the server does to sessions (rt-01 section 6.3). */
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

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct rig *rig = rig_create(cases[i][0]);
		struct session *session = join(rig, ETR, NET);
		char expected[128];

		TELL(rig, session, NET);
		rig_reload(rig, cases[i][0]);
		CHECK_TEXT(heard(rig, session), "");
		rig_reload(rig, ELSEWHERE);
		snprintf(expected, sizeof(expected), "reject 1 " NET "; %s", cases[i][1]);
		CHECK_TEXT(heard(rig, session), expected);
		CU_ASSERT_EQUAL(registration_count(rig), 0);
		rig_reload(rig, cases[i][0]);
		CHECK_TEXT(heard(rig, session), "refresh R");
		rig_reload(rig, "map_server = { tcp = false; };");
		CU_ASSERT_FALSE(session_is_open(session));
		rig_free(rig);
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

	for (size_t i = 0; i < ARRAY_SIZE(configs); i++) {
		struct rig *rig = rig_create(SITE_WITH(SEVEN, OPEN));
		struct session *session = join(rig, ETR, NET);

		TELL(rig, session, NET);
		TELL(rig, session, "[7]10.2.0.0/16");
		rig_reload(rig, configs[i]);
		CHECK_TEXT(heard(rig, session), "refresh 3 [7]10.0.0.0/8; refresh R");
		CHECK_TEXT(TELL(rig, session, NET, .key = "new", .quiet = true), "ack " NET);
		CU_ASSERT_EQUAL(registration_count(rig), 2);
		rig_advance(rig, 3 * MINUTE);
		CU_ASSERT_EQUAL(registration_count(rig), 1);
		rig_free(rig);
	}
}

static void
what_a_reload_withdraws_is_notified(void)
{
	struct rig *rig = rig_create(SITE_WITH(TEN, OPEN));
	struct session *session = join(rig, ETR, "10.0.0.0/8");

	ENROL(rig, "10.1.0.0/16", .source = OTHER_ETR);
	TELL(rig, session, "10.0.0.0/8");
	rig_reload(rig, SITE_WITH(TEN, "key = \"secret\";"));
	CHECK_TEXT(heard(rig, session), "mapping 10.1.0.0/16 0; refresh R");
	rig_free(rig);
}

static void
a_session_survives_the_withdrawal_of_very_many(void)
{
	struct rig *rig = rig_create(SITE_WITH(TEN ", \"11.0.0.0/8\"", OPEN));
	struct session *session = join(rig, ETR, "10.0.0.0/8");
	const struct byte_queue *out = &session->stream.out;
	const size_t refresh_size = 15;
	struct frame last;

	TELL(rig, session, "10.0.0.0/8");
	for (int i = 0; i < MANY; i++) {
		char host[32];

		snprintf(host, sizeof(host), "10.0.%d.%d", i / 256, i % 256);
		TELL(rig, session, host);
	}
	CU_ASSERT_EQUAL(session->registrant_count, MANY + 1);
	TELL(rig, session, "11.0.0.1");
	rig_reload(rig, SITE_WITH(TEN ", \"11.0.0.0/8\"", "key = \"secret\";"));
	CU_ASSERT_EQUAL(rig->service->server->sites[0].registrations, 1);
	CU_ASSERT_FATAL(session_is_open(session));
	CU_ASSERT(byte_queue_size(out) < STREAM_HIGH_WATER + 256);
	CU_ASSERT_EQUAL(frame_parse(out->bytes + out->end - refresh_size, refresh_size, &last),
			FRAME_READ);
	CU_ASSERT(last.type == FRAME_REFRESH && last.code == SCOPE_EVERYTHING);
	CU_ASSERT_FALSE(last.rejected_only);
	rig_free(rig);
}

const struct suite session_reloads_suite = {
	"session_reloads",
	(const CU_TestInfo[]){
		TEST(a_removed_prefix_is_rejected_and_refreshed_in_its_scope),
		TEST(a_registration_whose_key_has_gone_must_come_again),
		TEST(what_a_reload_withdraws_is_notified),
		TEST(a_session_survives_the_withdrawal_of_very_many),
		CU_TEST_INFO_NULL,
	},
};

/* Several ETRs for a prefix, and what a register may ask for. */
#include "support/etr_client.h"

#define CONFIG SITE_WITH(TEN ", \"00:00:5e:00:53:00/40\"", OPEN)
#define NET "10.1.0.0/16"
#define HOST "10.1.1.1/32"
#define MOVED "notify " HOST " 10 " OTHER_ETR

/* What the server sends in that time. */
static const char *
after(struct rig *rig, usec_t time)
{
	rig->sent_count = 0;
	rig_advance(rig, time);
	return rig_sent(rig);
}

static void
acknowledge(struct rig *rig, const uint8_t *notify, size_t size, const char *key)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct map_register message;
	struct record record;

	register_parse(&(struct datagram){ .data = notify, .size = size }, &message);
	register_next(&message.records, &record);
	message.type = MAP_NOTIFY_ACK;
	register_write(&writer, &message, &record);
	auth_sign(rig->service->server->auth, key, &message, &writer);
	rig_deliver(rig, ETR, &writer);
}

static struct rig *
rig_after_move(void)
{
	struct rig *rig = rig_create(CONFIG);

	ENROL(rig, HOST);
	CHECK_TEXT(ENROL(rig, HOST, .source = OTHER_ETR, .quiet = true), MOVED);
	CHECK_TEXT(ip_text(&rig->sent[0].to.ip).text, ETR);
	return rig;
}

static void
a_move_is_repeated_on_the_schedule(void)
{
	static const int gaps[] = { 3, 3, 3, 6, 12, 24 };
	struct rig *rig = rig_after_move();

	for (size_t i = 0; i < ARRAY_SIZE(gaps); i++) {
		CHECK_TEXT(after(rig, gaps[i] * SECOND - 1), "");
		CHECK_TEXT(after(rig, 1), MOVED);
	}
	CHECK_TEXT(after(rig, MINUTE), "");
	CU_ASSERT_EQUAL(rig->service->server->notice_timers.count, 0);
	rig_free(rig);
}

static void
an_authentic_ack_or_the_hosts_return_ends_the_repeats(void)
{
	struct rig *rig = rig_after_move();

	acknowledge(rig, rig->sent[0].data, rig->sent[0].size, "wrong");
	CHECK_TEXT(after(rig, 3 * SECOND), MOVED);
	acknowledge(rig, rig->sent[0].data, rig->sent[0].size, "secret");
	CHECK_TEXT(after(rig, MINUTE), "");
	rig_free(rig);

	rig = rig_after_move();
	ENROL(rig, HOST);
	CHECK_TEXT(after(rig, 3 * SECOND), "notify " HOST " 10 " ETR);
	CHECK_TEXT(rig_itr(rig, "10.1.1.1"), "forward " ETR);
	rig_free(rig);
}

static void
every_etr_of_the_old_site_is_told_of_a_move(void)
{
	struct rig *rig = rig_create(CONFIG);

	ENROL(rig, HOST);
	CHECK_TEXT(ENROL(rig, HOST, .source = THIRD_ETR, .locator = ETR, .quiet = true), "");
	CHECK_TEXT(ENROL(rig, HOST, .source = OTHER_ETR, .quiet = true), MOVED "; " MOVED);
	CU_ASSERT_EQUAL(rig->counters.values[COUNT_HOST_MOVES], 1);
	rig_free(rig);
}

static void
etrs_that_agree_refresh_without_touching_the_tables(void)
{
	for (int merge = 0; merge <= 1; merge++) {
		struct rig *rig = rig_create(CONFIG);

		for (int i = 0; i < 10; i++)
			ENROL(rig, NET, .source = i % 2 ? ETR : OTHER_ETR, .merge = merge,
			      .locator = merge ? NULL : THIRD_ETR, .version = i % 2);
		CU_ASSERT_EQUAL(rig->counters.values[COUNT_REGISTRATIONS_CHANGED], 2);
		rig_free(rig);
	}
}

static void
merged_shares_come_and_go_by_themselves(void)
{
	struct rig *rig = rig_create(CONFIG);

	ENROL(rig, NET, .merge = true, .proxy = true, .source = THIRD_ETR);
	rig_advance(rig, MINUTE);
	ENROL(rig, NET, .merge = true, .proxy = true, .xtr_id = 1);
	ENROL(rig, NET, .merge = true, .xtr_id = 2, .locator = OTHER_ETR);
	CHECK_TEXT(rig_itr(rig, "10.1.0.1"), "reply " NET " 10 " ETR " " OTHER_ETR " " THIRD_ETR);
	rig_advance(rig, 2 * MINUTE);
	CHECK_TEXT(rig_itr(rig, "10.1.0.1"), "reply " NET " 10 " ETR " " OTHER_ETR);
	ENROL(rig, NET, .withdraw = true, .xtr_id = 1, .source = THIRD_ETR);
	CHECK_TEXT(rig_itr(rig, "10.1.0.1"), "forward " OTHER_ETR);
	for (int id = 3; id <= MAX_REGISTRANTS + 2; id++)
		ENROL(rig, NET, .xtr_id = id);
	CU_ASSERT_EQUAL(rig->counters.values[DROP_REGISTER_LIMIT], 1);
	rig_free(rig);
}

static void
the_t_bit_makes_the_ttl_the_lifetime(void)
{
	struct rig *rig = rig_create(CONFIG);

	ENROL(rig, NET, .by_ttl = true);
	rig_advance(rig, 10 * MINUTE - 1);
	CU_ASSERT_EQUAL(registration_count(rig), 1);
	rig_advance(rig, 1);
	CU_ASSERT_EQUAL(registration_count(rig), 0);
	rig_free(rig);
}

static void
a_replay_changes_nothing_and_admits_nobody(void)
{
	struct rig *rig = rig_create(SITE_WITH(TEN, OPEN "replay_protection = true;"));

	ENROL(rig, NET, .nonce = 5);
	rig_advance(rig, MINUTE);
	CHECK_TEXT(ENROL(rig, NET, .nonce = 5, .source = OTHER_ETR, .locator = ETR),
		   "notify " NET " 10 " ETR);
	CU_ASSERT_PTR_NULL(dial(rig, OTHER_ETR));
	CHECK_TEXT(ENROL(rig, NET, .nonce = 5, .withdraw = true), "");
	CHECK_TEXT(ENROL(rig, NET, .nonce = 4), "");
	CU_ASSERT_EQUAL(rig->counters.values[DROP_REGISTER_REPLAY], 2);
	rig_advance(rig, 2 * MINUTE);
	CU_ASSERT_EQUAL(registration_count(rig), 0);
	CHECK_TEXT(ENROL(rig, NET, .nonce = 1, .xtr_id = 1), "notify " NET " 10 " ETR);
	rig_free(rig);
}

static void
each_key_works_with_each_algorithm_under_its_id(void)
{
	static const uint8_t forms[][2] = { { 1, 12 }, { 1, 20 }, { 2, 16 },
					    { 2, 32 }, { 3, 16 }, { 3, 32 } };
	struct rig *rig = rig_create(SITE_WITH(TEN, OPEN "keys = ({ key = \"new\"; id = 5; });"));

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		struct how how = { .algorithm = forms[i][0], .mac_size = forms[i][1] };

		CHECK_TEXT(enrol(rig, NET, how), "notify " NET " 10 " ETR);
		how.key = "new";
		CHECK_TEXT(enrol(rig, NET, how), "");
		how.key_id = 5;
		CHECK_TEXT(enrol(rig, NET, how), "notify " NET " 10 " ETR);
	}
	rig_free(rig);
}

static void
a_bare_request_for_a_mac_is_forwarded_whole(void)
{
	static const char bare[] =
		"\x10\0\0\1nonce..!\0\0\0\1\xc6\x33\x64\x07\0\x30\0\6\0\0\x5e\0\x53\1";
	struct rig *rig = rig_create(CONFIG);
	uint8_t bytes[sizeof(bare) - 1];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct request request;

	write_bytes(&writer, bare, sizeof(bytes));
	ENROL(rig, "00:00:5e:00:53:01");
	rig_deliver(rig, RIG_CLIENT, &writer);
	CHECK_TEXT(rig_sent(rig), "forward " ETR);
	CU_ASSERT_FATAL(request_parse(&rig->sent[0], &request) == ACCEPTED);
	CU_ASSERT_EQUAL(request.reply_port, RIG_CLIENT_PORT);
	CU_ASSERT_FATAL(request.end - request.message == sizeof(bytes));
	CU_ASSERT(memcmp(request.message, bare, sizeof(bytes)) == 0);
	rig_free(rig);
}

const struct suite registrants_suite = {
	"registrants",
	(const CU_TestInfo[]){
		TEST(a_move_is_repeated_on_the_schedule),
		TEST(an_authentic_ack_or_the_hosts_return_ends_the_repeats),
		TEST(every_etr_of_the_old_site_is_told_of_a_move),
		TEST(etrs_that_agree_refresh_without_touching_the_tables),
		TEST(merged_shares_come_and_go_by_themselves),
		TEST(the_t_bit_makes_the_ttl_the_lifetime),
		TEST(a_replay_changes_nothing_and_admits_nobody),
		TEST(each_key_works_with_each_algorithm_under_its_id),
		TEST(a_bare_request_for_a_mac_is_forwarded_whole),
		CU_TEST_INFO_NULL,
	},
};

/* Tests of several ETRs registering one prefix, and of the flags and keys of a register. */
#include "support/etr_client.h"

#define CONFIG SITE_WITH(TEN ", \"00:00:5e:00:53:00/40\"", OPEN)
#define NET "10.1.0.0/16"
#define HOST "10.1.1.1/32"
#define MOVED "notify " HOST " 10 " OTHER_ETR

/* Moves the clock forward, and returns what the server sent meanwhile. */
static const char *
sent_during(struct daemon_fixture *fixture, usec_t time)
{
	fixture->sent_count = 0;
	fixture_advance(fixture, time);
	return fixture_sent(fixture);
}

static void
acknowledge(struct daemon_fixture *fixture, const uint8_t *notify, size_t size, const char *key)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct map_register message;
	struct record record;

	register_parse(&(struct datagram){ .data = notify, .size = size }, &message);
	register_next(&message.records, &record);
	message.type = MAP_NOTIFY_ACK;
	register_write(&writer, &message, &record);
	auth_sign(fixture->service->server->auth, key, &message, &writer);
	fixture_deliver(fixture, ETR, &writer);
}

static struct daemon_fixture *
fixture_after_move(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, HOST);
	CHECK_TEXT(UDP_REGISTER(fixture, HOST, .source = OTHER_ETR, .quiet = true), MOVED);
	CHECK_TEXT(ip_text(&fixture->sent[0].to.ip).text, ETR);
	return fixture;
}

static void
a_move_is_repeated_on_the_schedule(void)
{
	static const int gaps[] = { 3, 3, 3, 6, 12, 24 };
	struct daemon_fixture *fixture = fixture_after_move();

	for (size_t i = 0; i < RTE_DIM(gaps); i++) {
		CHECK_TEXT(sent_during(fixture, gaps[i] * SECOND - 1), "");
		CHECK_TEXT(sent_during(fixture, 1), MOVED);
	}
	CHECK_TEXT(sent_during(fixture, MINUTE), "");
	CU_ASSERT_EQUAL(fixture->service->server->notify_timers.count, 0);
	fixture_free(fixture);
}

static void
an_authentic_ack_or_the_hosts_return_ends_the_repeats(void)
{
	struct daemon_fixture *fixture = fixture_after_move();

	acknowledge(fixture, fixture->sent[0].data, fixture->sent[0].size, "wrong");
	CHECK_TEXT(sent_during(fixture, 3 * SECOND), MOVED);
	acknowledge(fixture, fixture->sent[0].data, fixture->sent[0].size, "secret");
	CHECK_TEXT(sent_during(fixture, MINUTE), "");
	fixture_free(fixture);

	fixture = fixture_after_move();
	UDP_REGISTER(fixture, HOST);
	CHECK_TEXT(sent_during(fixture, 3 * SECOND), "notify " HOST " 10 " ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
	fixture_free(fixture);
}

static void
every_etr_of_the_old_site_is_told_of_a_move(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, HOST);
	CHECK_TEXT(UDP_REGISTER(fixture, HOST, .source = THIRD_ETR, .locator = ETR, .quiet = true),
		   "");
	CHECK_TEXT(UDP_REGISTER(fixture, HOST, .source = OTHER_ETR, .quiet = true),
		   MOVED "; " MOVED);
	CU_ASSERT_EQUAL(fixture->counters.values[COUNT_HOST_MOVES], 1);
	fixture_free(fixture);
}

static void
etrs_that_agree_refresh_without_touching_the_tables(void)
{
	for (int merge = 0; merge <= 1; merge++) {
		struct daemon_fixture *fixture = fixture_create(CONFIG);

		for (int i = 0; i < 10; i++)
			UDP_REGISTER(fixture, NET, .source = i % 2 ? ETR : OTHER_ETR,
				     .merge = merge, .locator = merge ? NULL : THIRD_ETR,
				     .version = i % 2);
		CU_ASSERT_EQUAL(fixture->counters.values[COUNT_REGISTRATIONS_CHANGED], 2);
		fixture_free(fixture);
	}
}

static void
merged_registrants_expire_and_withdraw_separately(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, NET, .merge = true, .proxy = true, .source = THIRD_ETR);
	fixture_advance(fixture, MINUTE);
	UDP_REGISTER(fixture, NET, .merge = true, .proxy = true, .xtr_id = 1);
	UDP_REGISTER(fixture, NET, .merge = true, .proxy = true, .xtr_id = 2, .locator = OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.0.1"),
		   "reply " NET " 10 " ETR " " OTHER_ETR " " THIRD_ETR);
	fixture_advance(fixture, 2 * MINUTE);
	CHECK_TEXT(fixture_itr(fixture, "10.1.0.1"), "reply " NET " 10 " ETR " " OTHER_ETR);
	UDP_REGISTER(fixture, NET, .withdraw = true, .xtr_id = 1, .source = THIRD_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.0.1"), "reply " NET " 10 " OTHER_ETR);
	for (int id = 3; id <= MAX_REGISTRANTS + 2; id++)
		UDP_REGISTER(fixture, NET, .merge = true, .xtr_id = id);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_LIMIT], 1);
	fixture_free(fixture);
}

static void
the_t_bit_makes_the_ttl_the_lifetime(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, NET, .by_ttl = true);
	fixture_advance(fixture, 10 * MINUTE - 1);
	CU_ASSERT_EQUAL(registration_count(fixture), 1);
	fixture_advance(fixture, 1);
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	fixture_free(fixture);
}

static void
a_replay_changes_nothing_and_admits_nobody(void)
{
	struct daemon_fixture *fixture =
		fixture_create(SITE_WITH(TEN, OPEN "replay_protection = true;"));

	UDP_REGISTER(fixture, NET, .nonce = 5);
	fixture_advance(fixture, MINUTE);
	CHECK_TEXT(UDP_REGISTER(fixture, NET, .nonce = 5, .source = OTHER_ETR, .locator = ETR),
		   "notify " NET " 10 " ETR);
	CU_ASSERT_PTR_NULL(session_connect(fixture, OTHER_ETR));
	CHECK_TEXT(UDP_REGISTER(fixture, NET, .nonce = 5, .withdraw = true), "");
	CHECK_TEXT(UDP_REGISTER(fixture, NET, .nonce = 4), "");
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_REPLAY], 2);
	fixture_advance(fixture, 2 * MINUTE);
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	CHECK_TEXT(UDP_REGISTER(fixture, NET, .nonce = 1, .xtr_id = 1), "notify " NET " 10 " ETR);
	fixture_free(fixture);
}

static void
an_xtr_is_its_xtr_id_and_its_site_id(void)
{
	struct daemon_fixture *fixture =
		fixture_create(SITE_WITH(TEN, OPEN "replay_protection = true;"));

	UDP_REGISTER(fixture, NET, .nonce = 9, .xtr_id = 1, .site_id = 1);
	CHECK_TEXT(
		UDP_REGISTER(fixture, NET, .nonce = 1, .xtr_id = 1, .site_id = 2, .withdraw = true),
		"notify " NET " 0 " ETR);
	CU_ASSERT_EQUAL(registration_count(fixture), 1);
	CHECK_TEXT(UDP_REGISTER(fixture, NET, .nonce = 2, .xtr_id = 1, .site_id = 1), "");
	fixture_free(fixture);
}

static void
a_removed_key_cuts_a_long_lifetime_short(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, NET, .by_ttl = true);
	fixture_reload(fixture, SITE_WITH(TEN, "key = \"new\"; more_specifics = true;"));
	fixture_advance(fixture, 2 * MINUTE);
	/* A second reload must not start the time again. */
	fixture_reload(fixture, SITE_WITH(TEN, "key = \"newer\"; more_specifics = true;"));
	CU_ASSERT_EQUAL(registration_count(fixture), 1);
	fixture_advance(fixture, MINUTE);
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	fixture_free(fixture);
}

static void
each_key_works_with_each_algorithm_under_its_id(void)
{
	static const uint8_t algorithms_and_sizes[][2] = { { 1, 12 }, { 1, 20 }, { 2, 16 },
							   { 2, 32 }, { 3, 16 }, { 3, 32 } };
	struct daemon_fixture *fixture =
		fixture_create(SITE_WITH(TEN, OPEN "keys = ({ key = \"new\"; id = 5; });"));

	for (size_t i = 0; i < RTE_DIM(algorithms_and_sizes); i++) {
		struct register_options options = { .algorithm = algorithms_and_sizes[i][0],
						    .mac_size = algorithms_and_sizes[i][1] };

		CHECK_TEXT(udp_register(fixture, NET, options), "notify " NET " 10 " ETR);
		options.key = "new";
		CHECK_TEXT(udp_register(fixture, NET, options), "");
		options.key_id = 5;
		CHECK_TEXT(udp_register(fixture, NET, options), "notify " NET " 10 " ETR);
	}
	fixture_free(fixture);
}

static void
a_bare_request_for_a_mac_is_forwarded_whole(void)
{
	static const char bare[] =
		"\x10\0\0\1nonce..!\0\0\0\1\xc6\x33\x64\x07\0\x30\0\6\0\0\x5e\0\x53\1";
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	uint8_t bytes[sizeof(bare) - 1];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct request request;

	write_bytes(&writer, bare, sizeof(bytes));
	UDP_REGISTER(fixture, "00:00:5e:00:53:01");
	fixture_deliver(fixture, FIXTURE_CLIENT, &writer);
	CHECK_TEXT(fixture_sent(fixture), "forward " ETR);
	CU_ASSERT_FATAL(request_parse(&fixture->sent[0], &request) == ACCEPTED);
	CU_ASSERT_EQUAL(request.reply_port, FIXTURE_CLIENT_PORT);
	CU_ASSERT_FATAL(request.end - request.message == sizeof(bytes));
	CU_ASSERT(memcmp(request.message, bare, sizeof(bytes)) == 0);
	fixture_free(fixture);
}

const struct suite registrants_suite = {
	"registrants",
	(const CU_TestInfo[]){
		TEST(a_move_is_repeated_on_the_schedule),
		TEST(an_authentic_ack_or_the_hosts_return_ends_the_repeats),
		TEST(every_etr_of_the_old_site_is_told_of_a_move),
		TEST(etrs_that_agree_refresh_without_touching_the_tables),
		TEST(merged_registrants_expire_and_withdraw_separately),
		TEST(the_t_bit_makes_the_ttl_the_lifetime),
		TEST(a_replay_changes_nothing_and_admits_nobody),
		TEST(an_xtr_is_its_xtr_id_and_its_site_id),
		TEST(a_removed_key_cuts_a_long_lifetime_short),
		TEST(each_key_works_with_each_algorithm_under_its_id),
		TEST(a_bare_request_for_a_mac_is_forwarded_whole),
		CU_TEST_INFO_NULL,
	},
};

/* Tests of the Map-Server's answers, refusals and timeouts for registrations over UDP. */
#include "support/etr_client.h"

#define SITE(name, prefixes, more)                                       \
	"{ name = \"" name "\"; key = \"secret\"; prefixes = [" prefixes \
	"]; more_specifics = " more "; }"
#define OPEN_SITE "authoritative = [ \"*\" ]; sites = (" SITE("a", "\"0.0.0.0/0\"", "true") ");"
#define ONE_SITE \
	"authoritative = [ \"10.0.0.0/8\" ]; sites = (" SITE("a", "\"10.1.0.0/16\"", "false") ");"
#define SELF " 192.0.2.1 2001:db8::1"

static void
a_registration_lasts_three_minutes_from_its_last_refresh(void)
{
	struct daemon_fixture *fixture = fixture_create(ONE_SITE);

	CHECK_TEXT(fixture_ddt(fixture, "10.1.1.1"), "MS-NOT-REGISTERED 10.1.0.0/16 1 I" SELF);
	CHECK_TEXT(UDP_REGISTER(fixture, "10.1.0.0/16"), "notify 10.1.0.0/16 10 " ETR);
	fixture_advance(fixture, 2 * MINUTE);
	UDP_REGISTER(fixture, "10.1.0.0/16");
	fixture_advance(fixture, 3 * MINUTE - 1);
	CHECK_TEXT(fixture_ddt(fixture, "10.1.1.1"),
		   "forward " ETR "; MS-ACK 10.1.0.0/16 1440 I" SELF);
	fixture_advance(fixture, 1);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "reply 10.1.0.0/16 1");
	CU_ASSERT_EQUAL(fixture->counters.values[COUNT_REGISTRATIONS_EXPIRED], 1);
	fixture_free(fixture);
}

static void
the_longest_match_wins_in_any_order_and_refreshes_change_nothing(void)
{
	static const char *const prefixes[] = { "0.0.0.0/0", "10.0.0.0/8", "10.1.1.0/24" };
	static const char *const etrs[] = { "203.0.113.100", "203.0.113.8", "203.0.113.24" };
	static const int orders[][3] = { { 0, 1, 2 }, { 0, 2, 1 }, { 1, 0, 2 },
					 { 1, 2, 0 }, { 2, 0, 1 }, { 2, 1, 0 } };

	for (size_t order = 0; order < 6; order++) {
		struct daemon_fixture *fixture = fixture_create(OPEN_SITE);

		for (int i = 0; i < 3000; i++)
			UDP_REGISTER(fixture, prefixes[orders[order][i % 3]],
				     .source = etrs[orders[order][i % 3]]);
		CU_ASSERT_EQUAL(registration_count(fixture), 3);
		CU_ASSERT_EQUAL(fixture->counters.values[COUNT_REGISTRATIONS_CHANGED], 3);
		CHECK_TEXT(fixture_itr(fixture, "11.0.0.1"), "forward 203.0.113.100");
		CHECK_TEXT(fixture_itr(fixture, "10.1.2.1"), "forward 203.0.113.8");
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward 203.0.113.24");
		fixture_free(fixture);
	}
}

static void
a_covering_registration_answers_once_the_inner_one_expires(void)
{
	struct daemon_fixture *fixture = fixture_create(OPEN_SITE);

	UDP_REGISTER(fixture, "10.1.1.0/24", .source = OTHER_ETR);
	fixture_advance(fixture, 2 * MINUTE);
	UDP_REGISTER(fixture, "10.1.0.0/16");
	fixture_advance(fixture, MINUTE);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
	fixture_free(fixture);
}

static void
a_proxy_reply_accounts_for_more_specifics(void)
{
	struct daemon_fixture *fixture = fixture_create(OPEN_SITE);

	UDP_REGISTER(fixture, "10.1.0.0/16", .proxy = true);
	UDP_REGISTER(fixture, "10.1.1.0/24", .proxy = true, .source = OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "reply 10.1.1.0/24 10 " OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.200.1"),
		   "reply 10.1.0.0/16 10 " ETR ", reply 10.1.1.0/24 10 " OTHER_ETR);
	/* The /24 is no longer served by proxy, so the reply for the /16 must avoid it. */
	UDP_REGISTER(fixture, "10.1.1.0/24", .source = OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.200.1"), "reply 10.1.128.0/17 10 " ETR);
	fixture_free(fixture);
}

static void
negative_answers_cover_nothing_that_is_known(void)
{
	struct daemon_fixture *fixture = fixture_create(
		"authoritative = [ \"10.0.0.0/8\" ];"
		"delegations = ( { prefix = \"10.128.0.0/16\"; nodes = [ \"192.0.2.9\" ]; } );"
		"sites = (" SITE("a", "\"10.1.0.0/16\"",
				 "true") ");"
					 "map_server = { peers = [ \"192.0.2.2\", \"192.0.2.1\" ]; "
					 "peers_complete = true; };");

	UDP_REGISTER(fixture, "10.1.1.0/24");
	CHECK_TEXT(fixture_ddt(fixture, "10.1.200.1"),
		   "MS-NOT-REGISTERED 10.1.128.0/17 1" SELF " 192.0.2.2");
	CHECK_TEXT(fixture_itr(fixture, "10.1.200.1"), "reply 10.1.128.0/17 1");
	CHECK_TEXT(fixture_ddt(fixture, "10.2.0.1"), "DELEGATION-HOLE 10.2.0.0/15 15");
	CHECK_TEXT(fixture_itr(fixture, "10.200.0.1"), "reply 10.192.0.0/10 15");
	CHECK_TEXT(fixture_itr(fixture, "10.128.0.1"), "reply 10.128.0.1/32 1");
	CHECK_TEXT(fixture_itr(fixture, "[9]::1"), "reply [9]::/0 15");
	fixture_free(fixture);
}

static void
ddt_answers_for_a_site_stay_within_the_authority(void)
{
	struct daemon_fixture *fixture =
		fixture_create("authoritative = [ \"10.1.0.0/16\" ];"
			       "sites = (" SITE("a", "\"10.0.0.0/8\"", "false") ");");

	UDP_REGISTER(fixture, "10.0.0.0/8");
	CHECK_TEXT(fixture_ddt(fixture, "10.1.0.1"),
		   "forward " ETR "; MS-ACK 10.1.0.0/16 1440 I" SELF);
	CHECK_TEXT(fixture_ddt(fixture, "10.2.0.1"), "NOT-AUTHORITATIVE 10.2.0.1/32 0 I");
	CHECK_TEXT(fixture_itr(fixture, "10.2.0.1"), "forward " ETR);
	fixture_free(fixture);
}

static void
each_refusal_has_its_counter(void)
{
	struct daemon_fixture *fixture = fixture_create(
		"sites = (" SITE("a", "\"10.1.0.0/16\", \"10.3.0.0/16\"",
				 "false") ");"
					  "map_server = { max_registrations = 1; };");

	CHECK_TEXT(UDP_REGISTER(fixture, "10.1.0.0/16", .key = "secreT"), "");
	CHECK_TEXT(UDP_REGISTER(fixture, "10.2.0.0/16"), "");
	CHECK_TEXT(UDP_REGISTER(fixture, "[5]10.1.0.0/16"), "");
	CHECK_TEXT(UDP_REGISTER(fixture, "10.1.1.0/24"), "");
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	UDP_REGISTER(fixture, "10.1.0.0/16");
	CHECK_TEXT(UDP_REGISTER(fixture, "10.3.0.0/16"), "");
	CHECK_TEXT(UDP_REGISTER(fixture, "10.1.0.0/16"), "notify 10.1.0.0/16 10 " ETR);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_AUTHENTICATION], 1);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_UNKNOWN_PREFIX], 1);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_UNKNOWN_INSTANCE], 1);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_MORE_SPECIFIC], 1);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_REGISTER_LIMIT], 1);
	fixture_free(fixture);
}

static void
only_the_latest_registrant_can_withdraw(void)
{
	struct daemon_fixture *fixture = fixture_create(OPEN_SITE);

	UDP_REGISTER(fixture, "10.1.1.1/32");
	UDP_REGISTER(fixture, "10.1.1.1/32", .source = OTHER_ETR);
	udp_register(fixture, "10.1.1.1/32", (struct register_options){ .withdraw = true });
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " OTHER_ETR);
	udp_register(fixture, "10.1.1.1/32",
		     (struct register_options){ .withdraw = true, .source = OTHER_ETR });
	CU_ASSERT_EQUAL(registration_count(fixture), 0);
	fixture_free(fixture);
}

static void
requests_never_go_to_ourselves_or_to_a_group(void)
{
	struct daemon_fixture *fixture = fixture_create(ONE_SITE);

	UDP_REGISTER(fixture, "10.1.0.0/16", .locator = "224.0.0.1");
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
	UDP_REGISTER(fixture, "10.1.0.0/16", .source = "192.0.2.1");
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
	UDP_REGISTER(fixture, "10.1.0.0/16", .withdraw = true);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "");
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_NO_ETR], 1);
	fixture_free(fixture);
}

static void
a_reload_withdraws_only_what_is_no_longer_allowed(void)
{
	struct daemon_fixture *fixture = fixture_create(OPEN_SITE);

	UDP_REGISTER(fixture, "10.1.0.0/16");
	UDP_REGISTER(fixture, "10.1.1.0/24", .source = OTHER_ETR);
	UDP_REGISTER(fixture, "10.2.0.0/16");
	fixture_reload(fixture, ONE_SITE);
	CU_ASSERT_EQUAL(registration_count(fixture), 1);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
	fixture_free(fixture);
}

const struct suite server_suite = {
	"server",
	(const CU_TestInfo[]){
		TEST(a_registration_lasts_three_minutes_from_its_last_refresh),
		TEST(the_longest_match_wins_in_any_order_and_refreshes_change_nothing),
		TEST(a_covering_registration_answers_once_the_inner_one_expires),
		TEST(a_proxy_reply_accounts_for_more_specifics),
		TEST(negative_answers_cover_nothing_that_is_known),
		TEST(ddt_answers_for_a_site_stay_within_the_authority),
		TEST(each_refusal_has_its_counter),
		TEST(only_the_latest_registrant_can_withdraw),
		TEST(requests_never_go_to_ourselves_or_to_a_group),
		TEST(a_reload_withdraws_only_what_is_no_longer_allowed),
		CU_TEST_INFO_NULL,
	},
};

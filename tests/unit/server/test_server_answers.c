/* Tests of which registration, which ETR and which peers a Map-Server's answer names. */
#include "support/etr_client.h"

#define CONFIG SITE_WITH(TEN, OPEN)
#define NET "10.1.0.0/16"
#define FIRST_SUBNET "10.1.0.0/24"
#define HOST "10.1.1.1/32"
#define MANAGEMENT "203.0.113.101"
#define OTHER_MANAGEMENT "203.0.113.102"

static void
requests_go_to_an_etr_that_is_registering(void)
{
	/* The backup ETR is known by the source of its registers, or else by the L bit. */
	const struct register_options backups[] = {
		REG_OPTS(.source = OTHER_ETR, .locator = ETR, .backup = OTHER_ETR),
		REG_OPTS(.source = MANAGEMENT, .locator = ETR, .backup = OTHER_ETR,
			 .backup_is_local = true),
	};

	for (size_t i = 0; i < RTE_DIM(backups); i++) {
		struct daemon_fixture *fixture = fixture_create(CONFIG);

		UDP_REGISTER(fixture, NET, .backup = OTHER_ETR);
		fixture_advance(fixture, 2 * MINUTE);
		udp_register(fixture, NET, backups[i]);
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
		fixture_advance(fixture, MINUTE);
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " OTHER_ETR);
		fixture_free(fixture);
	}
}

static void
the_t_bit_does_not_keep_a_dead_etr_in_use(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);
	struct register_options backup =
		REG_OPTS(.source = OTHER_ETR, .locator = ETR, .backup = OTHER_ETR, .by_ttl = true);

	UDP_REGISTER(fixture, NET, .backup = OTHER_ETR, .by_ttl = true);
	udp_register(fixture, NET, backup);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " ETR);
	fixture_advance(fixture, 4 * MINUTE);
	udp_register(fixture, NET, backup);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " OTHER_ETR);
	fixture_free(fixture);
}

static void
a_host_does_not_move_back_when_both_its_etrs_fall_silent(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, "10.1.1.1", .by_ttl = true, .proxy = true);
	fixture_advance(fixture, MINUTE);
	UDP_REGISTER(fixture, "10.1.1.1", .source = OTHER_ETR, .by_ttl = true, .proxy = true);
	for (int minutes = 0; minutes < 6; minutes++, fixture_advance(fixture, MINUTE))
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "reply 10.1.1.1/32 10 " OTHER_ETR);
	fixture_free(fixture);
}

static void
a_proxy_reply_has_only_what_was_registered_for_it(void)
{
	for (int merge = 0; merge <= 1; merge++) {
		struct daemon_fixture *fixture = fixture_create(CONFIG);

		UDP_REGISTER(fixture, NET, .proxy = true, .merge = merge);
		UDP_REGISTER(fixture, NET, .source = OTHER_ETR, .merge = merge, .ttl = 5);
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "reply " NET " 10 " ETR);
		fixture_free(fixture);
	}
}

static void
the_etr_that_a_host_has_left_has_no_say(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, HOST, .proxy = true);
	UDP_REGISTER(fixture, HOST, .source = OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " OTHER_ETR);
	fixture_free(fixture);
}

static void
a_request_for_a_prefix_gets_the_registration_that_covers_it(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, NET, .proxy = true);
	UDP_REGISTER(fixture, FIRST_SUBNET, .proxy = true, .source = OTHER_ETR, .ttl = 3);
	CHECK_TEXT(fixture_itr(fixture, "10.1.0.0/20"),
		   "reply " NET " 3 " ETR ", reply " FIRST_SUBNET " 3 " OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, "10.1.0.0"), "reply " FIRST_SUBNET " 3 " OTHER_ETR);

	/* A proxy reply cannot hold this more-specific, so the first address decides. */
	UDP_REGISTER(fixture, FIRST_SUBNET, .source = OTHER_ETR);
	CHECK_TEXT(fixture_itr(fixture, NET), "forward " OTHER_ETR);
	UDP_REGISTER(fixture, NET);
	CHECK_TEXT(fixture_itr(fixture, NET), "forward " ETR);
	UDP_REGISTER(fixture, NET, .withdraw = true);
	CHECK_TEXT(fixture_itr(fixture, NET), "forward " OTHER_ETR);
	fixture_free(fixture);
}

static void
max_reply_size_bounds_the_more_specifics(void)
{
	struct daemon_fixture *fixture = fixture_create(CONFIG);

	UDP_REGISTER(fixture, "10.0.0.0/8", .proxy = true);
	for (unsigned int i = 0; i < 100; i++)
		UDP_REGISTER(fixture, numbered_host(i).text, .proxy = true);
	CHECK_TEXT(fixture_itr(fixture, "10.128.0.1"), "reply 10.128.0.0/9 10 " ETR);
	fixture_reload(fixture, CONFIG "max_reply_size = 65507;");
	fixture_itr(fixture, "10.128.0.1");
	CU_ASSERT_EQUAL(fixture->sent[0].data[MESSAGE_COUNT_OFFSET], 101);

	/* A message has no room for a 256th record, whatever its size. */
	for (unsigned int i = 100; i < 255; i++)
		UDP_REGISTER(fixture, numbered_host(i).text, .proxy = true);
	CHECK_TEXT(fixture_itr(fixture, "10.128.0.1"), "reply 10.128.0.0/9 10 " ETR);
	fixture_free(fixture);
}

/* Returns where a request with LISP-SEC data would go, and under which Key ID. */
static const char *
secure_etr_of(const struct daemon_fixture *fixture)
{
	struct xeid prefix = xeid_of(NET);
	static char text[64];
	struct secure_etr etr;

	if (!registration_secure_etr(
		    trie_get(replicas_first(&fixture->service->server->registrations), &prefix),
		    &etr))
		return "none";
	snprintf(text, sizeof(text), "%s key %u", ip_text(&etr.address).text, etr.key_id);
	return text;
}

static void
a_one_time_key_is_wrapped_for_the_etr_that_gets_it(void)
{
	struct daemon_fixture *fixture = fixture_create(
		SITE_WITH(TEN, "more_specifics = true;"
			       "keys = ({ key = \"one\"; id = 1; }, { key = \"two\"; id = 2; });"));
	struct register_options one = REG_OPTS(.source = MANAGEMENT, .locator = ETR, .key = "one",
					       .key_id = 1, .merge = true, .lisp_sec = true);
	struct register_options two = one;

	two.source = OTHER_MANAGEMENT;
	two.locator = OTHER_ETR;
	two.key = "two";
	two.key_id = 2;
	udp_register(fixture, NET, one);
	udp_register(fixture, NET, two);
	CHECK_TEXT(secure_etr_of(fixture), ETR " key 1");

	/* If both list a locator, nothing says whose it is, but the source is surely the ETR's. */
	two.backup = ETR;
	udp_register(fixture, NET, two);
	CHECK_TEXT(secure_etr_of(fixture), MANAGEMENT " key 1");
	fixture_free(fixture);
}

static void
a_site_can_have_its_own_peers_and_anycast_is_never_one(void)
{
	struct daemon_fixture *fixture = fixture_create(
		"authoritative = [" TEN "]; anycast = { addresses = [ \"192.0.2.53\" ]; };"
		"map_server = { peers = [ \"192.0.2.2\", \"192.0.2.53\" ]; peers_complete = true; "
		"};"
		"sites = ({ name = \"a\"; key = \"k\"; prefixes = [\"10.1.0.0/16\"]; },"
		"{ name = \"b\"; key = \"k\"; prefixes = [\"10.2.0.0/16\"]; peers = []; },"
		"{ name = \"c\"; key = \"k\"; prefixes = [\"10.3.0.0/16\"]; "
		"peers_complete = false; });");

	CHECK_TEXT(fixture_ddt(fixture, "10.1.0.1"),
		   "MS-NOT-REGISTERED 10.1.0.0/16 1 192.0.2.1 2001:db8::1 192.0.2.2");
	CHECK_TEXT(fixture_ddt(fixture, "10.2.0.1"),
		   "MS-NOT-REGISTERED 10.2.0.0/16 1 192.0.2.1 2001:db8::1");
	CHECK_TEXT(fixture_ddt(fixture, "10.3.0.1"),
		   "MS-NOT-REGISTERED 10.3.0.0/16 1 I 192.0.2.1 2001:db8::1 192.0.2.2");
	fixture_free(fixture);
}

const struct suite server_answers_suite = {
	"server_answers",
	(const CU_TestInfo[]){
		TEST(requests_go_to_an_etr_that_is_registering),
		TEST(the_t_bit_does_not_keep_a_dead_etr_in_use),
		TEST(a_host_does_not_move_back_when_both_its_etrs_fall_silent),
		TEST(a_proxy_reply_has_only_what_was_registered_for_it),
		TEST(the_etr_that_a_host_has_left_has_no_say),
		TEST(a_request_for_a_prefix_gets_the_registration_that_covers_it),
		TEST(max_reply_size_bounds_the_more_specifics),
		TEST(a_one_time_key_is_wrapped_for_the_etr_that_gets_it),
		TEST(a_site_can_have_its_own_peers_and_anycast_is_never_one),
		CU_TEST_INFO_NULL,
	},
};

/* Tests how timeouts and reloads affect the resolver's handling of LISP-SEC one-time keys. */
#include "support/resolver_fixture.h"

#define LISP_SEC "lisp_sec = { itrs = ( { key = \"" ITR_SECRET "\"; } ); };"
#define ACK(server) .action = MS_ACK, .prefix = "10.1.1.0/24", .to = { { server, "" } }

static void
the_sibling_of_a_node_that_has_acknowledged_gets_no_key(void)
{
	resolver_fixture_open("", LISP_SEC);
	resolver_fixture_secured_request("10.1.1.1");
	resolver_fixture_refer(
		ROOT, RECORDS({ .prefix = "10.0.0.0/8", .to = { { NODE, "" }, { SIBLING, "" } } }));
	CHECK_TEXT(resolver_fixture_refer(NODE, RECORDS({ ACK(NODE) })), "pass " NODE " with key");

	CU_ASSERT_PTR_NOT_NULL(
		strstr(resolver_fixture_secured_request("10.1.1.2"), "pass " NODE " with key"));
	CHECK_TEXT(resolver_fixture_wait(10 * SECOND), "ask " SIBLING);
	CHECK_TEXT(resolver_fixture_refer(SIBLING, RECORDS({ ACK(SIBLING) })),
		   "pass " SIBLING " with key");
	resolver_fixture_close();
}

static void
a_request_that_follows_an_ms_ack_is_sent_again_until_it_is_acknowledged(void)
{
	const struct fake_host *host = resolver_fixture_open("retries = 1;", LISP_SEC);

	resolver_fixture_secured_request("10.1.1.1");
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ ACK(ROOT) })), "pass " ROOT " with key");
	CHECK_TEXT(resolver_fixture_time_out(), "pass " ROOT " with key");
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ ACK(ROOT) })), "");
	CU_ASSERT_PTR_NULL(fake_host_leaked_walks(host));
	resolver_fixture_close();
}

static void
a_fetched_mapping_is_never_protected(void)
{
	resolver_fixture_open("", LISP_SEC);
	CHECK_TEXT(resolver_fixture_request("10.1.1.1"), "ask " ROOT);
	CHECK_TEXT(resolver_fixture_secured_request("10.1.1.2"), "");
	resolver_fixture_reload("cache_mappings = true;", LISP_SEC);
	resolver_fixture_refer(ROOT, RECORDS({ ACK(ROOT) }));
	CHECK_TEXT(resolver_fixture_reply(ROOT, "10.1.1.0/24"),
		   "ask " ROOT "; reply 10.1.1.0/24 1440");
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ ACK(ROOT) })), "pass " ROOT " with key");
	resolver_fixture_close();
}

static void
a_timeout_on_a_key_that_a_server_may_refuse_does_not_mark_it_silent(void)
{
	const struct infra_cache *infra = &resolver_fixture_open("", "")->service->resolver->infra;
	struct ip_addr server = ip_of(SERVER);

	resolver_fixture_secured_request("10.1.1.1");
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ .action = MS_REFERRAL,
							  .prefix = "10.0.0.0/8",
							  .to = { { SERVER, "" } } })),
		   "pass " SERVER " with key");
	CHECK_TEXT(resolver_fixture_time_out(), "ask " SERVER);
	CU_ASSERT_FALSE(infra_health(infra, &server, &XEID_EVERYTHING).silent_or_lame);
	resolver_fixture_time_out();
	CU_ASSERT(infra_health(infra, &server, &XEID_EVERYTHING).silent_or_lame);
	resolver_fixture_close();
}

static const CU_TestInfo tests[] = {
	TEST(the_sibling_of_a_node_that_has_acknowledged_gets_no_key),
	TEST(a_request_that_follows_an_ms_ack_is_sent_again_until_it_is_acknowledged),
	TEST(a_fetched_mapping_is_never_protected),
	TEST(a_timeout_on_a_key_that_a_server_may_refuse_does_not_mark_it_silent),
	CU_TEST_INFO_NULL,
};

const struct suite one_time_keys_suite = { "one_time_keys", tests };

/* LISP-SEC in the resolver, where it turns on timeouts and reloads. */
#include "support/resolver_fixture.h"

#define LISP_SEC "lisp_sec = { itrs = ( { key = \"" ITR_SECRET "\"; } ); };"
#define ACK(server) .action = MS_ACK, .prefix = "10.1.1.0/24", .to = { { server, "" } }

static void
the_sibling_of_a_node_that_has_acknowledged_gets_no_key(void)
{
	stage_open("", LISP_SEC);
	stage_secured_request("10.1.1.1");
	stage_refer(ROOT,
		    CLAIMS({ .prefix = "10.0.0.0/8", .to = { { NODE, "" }, { SIBLING, "" } } }));
	CHECK_TEXT(stage_refer(NODE, CLAIMS({ ACK(NODE) })), "pass " NODE " with key");

	CU_ASSERT_PTR_NOT_NULL(strstr(stage_secured_request("10.1.1.2"), "pass " NODE " with key"));
	CHECK_TEXT(stage_wait(10 * SECOND), "ask " SIBLING);
	CHECK_TEXT(stage_refer(SIBLING, CLAIMS({ ACK(SIBLING) })), "pass " SIBLING " with key");
	stage_close();
}

static void
a_fetched_mapping_is_never_protected(void)
{
	stage_open("", LISP_SEC);
	CHECK_TEXT(stage_request("10.1.1.1"), "ask " ROOT);
	CHECK_TEXT(stage_secured_request("10.1.1.2"), "");
	stage_reload("cache_mappings = true;", LISP_SEC);
	stage_refer(ROOT, CLAIMS({ ACK(ROOT) }));
	CHECK_TEXT(stage_reply(ROOT, "10.1.1.0/24"), "ask " ROOT "; reply 10.1.1.0/24 1440");
	CHECK_TEXT(stage_refer(ROOT, CLAIMS({ ACK(ROOT) })), "pass " ROOT " with key");
	stage_close();
}

static void
a_key_that_a_server_may_have_refused_does_not_make_it_suspect(void)
{
	const struct peers *peers = &stage_open("", "")->service->resolver->peers;
	struct ip_addr server = ip_of(SERVER);

	stage_secured_request("10.1.1.1");
	CHECK_TEXT(
		stage_refer(ROOT, CLAIMS({ MS_REFERRAL, "10.0.0.0/8", .to = { { SERVER, "" } } })),
		"pass " SERVER " with key");
	CHECK_TEXT(stage_time_out(), "ask " SERVER);
	CU_ASSERT_FALSE(peers_standing(peers, &server, &XEID_EVERYTHING).suspect);
	stage_time_out();
	CU_ASSERT(peers_standing(peers, &server, &XEID_EVERYTHING).suspect);
	stage_close();
}

static const CU_TestInfo tests[] = {
	TEST(the_sibling_of_a_node_that_has_acknowledged_gets_no_key),
	TEST(a_fetched_mapping_is_never_protected),
	TEST(a_key_that_a_server_may_have_refused_does_not_make_it_suspect),
	CU_TEST_INFO_NULL,
};

const struct suite one_time_keys_suite = { "one_time_keys", tests };

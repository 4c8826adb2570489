/* Tests chains of trust in walks and in the cache. ROOT has key a, NODE key b and SERVER key c. */
#include "base/memory.h"
#include "support/resolver_fixture.h"

#define ANCHOR(name) "trust_anchors = [ \"" name ".pub\" ];"

#define TO_NODE .prefix = "10.0.0.0/8", .to = { { NODE, "b" } }, .signers = "a"
#define TO_SERVERS \
	.action = MS_REFERRAL, .prefix = "10.1.0.0/16", .to = { { SERVER, "c" }, { SIBLING, "c" } }
#define ACK .action = MS_ACK, .prefix = "10.1.1.0/24", .to = { { SERVER, "" } }
#define HOLE(where) .action = DELEGATION_HOLE, .prefix = where, .ttl = TTL_HOLE

/* Walks until the request has been forwarded to SERVER, which has not yet answered. */
static void
walk_to_server(void)
{
	CHECK_TEXT(resolver_fixture_request("10.1.1.1"), "ask " ROOT);
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ TO_NODE })), "ask " NODE);
	CU_ASSERT_PTR_NOT_NULL(
		strstr(resolver_fixture_refer(NODE, RECORDS({ TO_SERVERS, .signers = "b" })),
		       "pass " SERVER));
}

static void
revoke_the_nodes_key(void)
{
	CHECK_TEXT(resolver_fixture_request("10.9.1.1"), "ask " NODE);
	CHECK_TEXT(resolver_fixture_refer(NODE, RECORDS({ HOLE("10.9.0.0/16"), .signers = "b" },
							REVOCATION("b", "b"))),
		   "ask " ROOT);
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ HOLE("10.9.0.0/16"), .signers = "a" })),
		   "reply 10.9.0.0/16 15");
}

#define ANCHOR_BELOW(name) \
	"trust_anchors = ( { file = \"" name ".pub\"; prefixes = [ \"10.1.0.0/16\" ]; } );"

/* Whoever the unsigned root names can learn the walk's nonce, and so can send a Map-Reply. */
static void
no_mapping_is_fetched_where_an_impostor_may_have_been_asked(void)
{
	resolver_fixture_open(ANCHOR_BELOW("c") "cache_mappings = true;", "");
	resolver_fixture_request("10.1.1.1");
	CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ .action = MS_REFERRAL,
							  .prefix = "10.1.0.0/16",
							  .to = { { SERVER, "" } } })),
		   "ask " SERVER);
	CHECK_TEXT(resolver_fixture_reply(SERVER, "10.1.1.0/24"), "");
	CHECK_TEXT(resolver_fixture_refer(SERVER, RECORDS({ ACK, .signers = "c" })),
		   "pass " SERVER);
	resolver_fixture_close();
}

static void
a_key_and_all_that_it_signed_expire_with_its_referral(void)
{
	resolver_fixture_open(ANCHOR("a") "serve_stale_s = 3600;", "");
	resolver_fixture_request("10.1.1.1");
	resolver_fixture_refer(ROOT, RECORDS({ TO_NODE, .ttl = 2 }));
	resolver_fixture_refer(NODE, RECORDS({ HOLE("10.1.0.0/16"), .signers = "b" }));
	resolver_fixture_wait(MINUTE);
	CHECK_TEXT(resolver_fixture_request("10.1.1.1"), "reply 10.1.0.0/16 1");
	resolver_fixture_wait(MINUTE);
	CHECK_TEXT(resolver_fixture_request("10.1.1.1"), "ask " ROOT);
	CHECK_TEXT(resolver_fixture_time_out(), "");
	resolver_fixture_close();
}

static void
a_validated_zone_that_expires_early_is_not_served_stale(void)
{
	struct fake_host *host = resolver_fixture_open(ANCHOR("a") "serve_stale_s = 3600;", "");
	struct cache *cache = &host->service->resolver->cache;
	struct xeid zone = xeid_of("10.0.0.0/8");

	resolver_fixture_request("10.1.1.1");
	resolver_fixture_refer(ROOT, RECORDS({ TO_NODE }));
	resolver_fixture_refer(NODE, RECORDS({ HOLE("10.1.0.0/16"), .signers = "b" }));
	cache_expire_zone(cache, trie_get(cache->zones, &zone), host->net->now);
	CHECK_TEXT(resolver_fixture_request("10.2.1.1"), "ask " ROOT);
	CHECK_TEXT(resolver_fixture_time_out(), "");
	resolver_fixture_close();
}

static void
bogus_answers_lead_to_the_parent_twice_and_then_to_no_reply(void)
{
	struct fake_host *host = resolver_fixture_open(ANCHOR("a"), "");
	const char *next = resolver_fixture_request("10.1.1.1");

	for (int i = 0; i < 3; i++) {
		CHECK_TEXT(next, "ask " ROOT);
		CHECK_TEXT(resolver_fixture_refer(ROOT, RECORDS({ TO_NODE })), "ask " NODE);
		next = resolver_fixture_refer(NODE, RECORDS({ HOLE("10.1.0.0/16") }));
	}
	CHECK_TEXT(next, "");
	CU_ASSERT_EQUAL(host->counters.values[DROP_SIGNATURE_MISSING], 3);
	CU_ASSERT_EQUAL(host->counters.values[DROP_LOOKUP_FAILED], 1);
	resolver_fixture_close();
}

static void
a_revocation_removes_every_entry_whose_chain_has_the_key(void)
{
	struct fake_host *host = resolver_fixture_open(ANCHOR("a"), "");
	const struct cache *cache = &host->service->resolver->cache;
	struct xeid servers = xeid_of("10.1.0.0/16"), ack = xeid_of("10.1.1.0/24");

	resolver_fixture_request("11.0.0.1");
	resolver_fixture_refer(ROOT, RECORDS({ HOLE("11.0.0.0/8"), .signers = "a" }));
	walk_to_server();
	resolver_fixture_refer(SERVER, RECORDS({ ACK, .signers = "c" }));
	CU_ASSERT_PTR_NOT_NULL(trie_get(cache->zones, &servers));
	CU_ASSERT_PTR_NOT_NULL(trie_get(replicas_first(&cache->answers), &ack));

	revoke_the_nodes_key();
	CU_ASSERT_PTR_NULL(trie_get(cache->zones, &servers));
	CU_ASSERT_PTR_NULL(trie_get(replicas_first(&cache->answers), &ack));
	CHECK_TEXT(resolver_fixture_request("11.0.0.1"), "reply 11.0.0.0/8 15");
	CU_ASSERT_EQUAL(cache->extra_entries, 0);
	resolver_fixture_close();
}

static void
a_walk_under_a_revoked_key_believes_no_answer(void)
{
	resolver_fixture_open(ANCHOR("a"), "");
	walk_to_server();
	revoke_the_nodes_key();
	CHECK_TEXT(resolver_fixture_refer(SERVER, RECORDS({ ACK, .signers = "c" })), "ask " ROOT);
	resolver_fixture_close();
}

static void
a_walk_under_a_revoked_key_passes_the_request_no_further(void)
{
	resolver_fixture_open(ANCHOR("a"), "");
	walk_to_server();
	revoke_the_nodes_key();
	CHECK_TEXT(resolver_fixture_wait(10 * SECOND), "ask " ROOT);
	resolver_fixture_close();
}

static void
a_reload_that_tightens_trust_restarts_the_walks(void)
{
	static const struct {
		const char *before, *after;
		bool tightens;
	} cases[] = {
		{ "", ANCHOR("a"), true },
		{ ANCHOR("a"), ANCHOR("c"), true },
		{ ANCHOR("a"), ANCHOR("a") "allow_unsigned = false;", true },
		{ ANCHOR("a") "allow_sha1 = true;", ANCHOR("a"), true },
		{ ANCHOR("a"),
		  "trust_anchors = ( { file = \"a.pub\"; prefixes = [ \"11.0.0.0/8\" ]; } );",
		  true },
		{ ANCHOR("a"), "trust_anchors = [ \"c.pub\", \"a.pub\" ];", false },
		{ ANCHOR("a"), "", false },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		struct fake_host *host = resolver_fixture_open(cases[i].before, "");

		resolver_fixture_request("10.1.1.1");
		resolver_fixture_refer(ROOT, RECORDS({ TO_NODE }));
		CHECK_TEXT(resolver_fixture_request("10.1.1.2"),
			   ""); /* it follows the first walk */
		resolver_fixture_reload(cases[i].after, "");
		CU_ASSERT_EQUAL(host->service->resolver->cache.learned, !cases[i].tightens);
		CHECK_TEXT(resolver_fixture_refer(NODE,
						  RECORDS({ HOLE("10.1.0.0/16"), .signers = "b" })),
			   cases[i].tightens ? "ask " ROOT
					     : "reply 10.1.0.0/16 15; reply 10.1.0.0/16 15");
		resolver_fixture_close();
	}
}

static void
a_mapping_is_not_taken_once_its_chain_is_distrusted(void)
{
	resolver_fixture_open("cache_mappings = true;", "");
	resolver_fixture_request("10.1.1.1");
	resolver_fixture_refer(ROOT, RECORDS({ TO_NODE }));
	resolver_fixture_refer(NODE, RECORDS({ ACK }));
	resolver_fixture_reload("cache_mappings = true;" ANCHOR("a"), "");
	CHECK_TEXT(resolver_fixture_reply(NODE, "10.1.1.0/24"), "ask " ROOT);
	resolver_fixture_close();
}

static const CU_TestInfo tests[] = {
	TEST(no_mapping_is_fetched_where_an_impostor_may_have_been_asked),
	TEST(a_key_and_all_that_it_signed_expire_with_its_referral),
	TEST(a_validated_zone_that_expires_early_is_not_served_stale),
	TEST(bogus_answers_lead_to_the_parent_twice_and_then_to_no_reply),
	TEST(a_revocation_removes_every_entry_whose_chain_has_the_key),
	TEST(a_walk_under_a_revoked_key_believes_no_answer),
	TEST(a_walk_under_a_revoked_key_passes_the_request_no_further),
	TEST(a_reload_that_tightens_trust_restarts_the_walks),
	TEST(a_mapping_is_not_taken_once_its_chain_is_distrusted),
	CU_TEST_INFO_NULL,
};

const struct suite chains_suite = { "chains", tests };

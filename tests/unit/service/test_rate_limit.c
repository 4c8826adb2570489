/* Tests the response rate limit, on a fake clock. */
#include "support/etr_client.h"

#define LIMIT(more) "rate_limit = { responses_per_second = 100; " more " };"
#define RESOLVER "resolver = { roots = [ \"192.0.2.200\" ]; max_pending = 64; };"
#define RATE 100
#define VICTIM "198.51.100.7"

static struct daemon_fixture *fixture;

/* Returns how many of `count` messages the limit admits, all at one instant. */
static unsigned int
admitted(const char *address, unsigned int count, size_t size)
{
	struct ip_addr ip = ip_of(address);
	unsigned int total = 0;

	while (count-- > 0)
		total += responder_admits(&fixture->responder, &ip, size);
	return total;
}

static void
one_seconds_allowance_may_be_spent_at_once_and_refills_evenly(void)
{
	unsigned int total = 0;

	fixture = fixture_create(LIMIT(""));
	CU_ASSERT_EQUAL(admitted(VICTIM, 3 * RATE, 1), RATE);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_RATE_LIMITED], 2 * RATE);
	for (int i = 0; i < 10000; i++) {
		fixture_advance(fixture, MILLISECOND);
		total += admitted(VICTIM, 2, 1);
	}
	CU_ASSERT_EQUAL(total, 10 * RATE);
	fixture_advance(fixture, 60 * MINUTE);
	CU_ASSERT_EQUAL(admitted(VICTIM, 3 * RATE, 1), RATE);
	fixture_free(fixture);
}

static void
a_large_answer_costs_more_and_may_leave_a_debt(void)
{
	fixture = fixture_create(LIMIT(""));
	CU_ASSERT_EQUAL(admitted("10.0.1.1", RATE, 512), RATE);
	CU_ASSERT_EQUAL(admitted("10.0.2.1", RATE, 513), RATE / 2);
	CU_ASSERT_EQUAL(admitted("10.0.3.1", RATE, MESSAGE_MAX), 1);
	fixture_advance(fixture, 280 * MILLISECOND);
	CU_ASSERT_EQUAL(admitted("10.0.3.1", 1, 1), 0);
	fixture_advance(fixture, 1);
	CU_ASSERT_EQUAL(admitted("10.0.3.1", 1, 1), 1);
	fixture_free(fixture);
}

static void
an_allowance_is_for_a_whole_prefix(void)
{
	static const char *const cases[][4] = {
		/* The settings, an address, another in its prefix, and one outside it. */
		{ LIMIT(""), "10.0.0.0", "10.0.0.255", "10.0.1.0" },
		{ LIMIT(""), "2001:db8:1::", "2001:db8:1:ff:ffff::1", "2001:db8:1:100::" },
		{ LIMIT("ipv4_prefix_length = 13;"), "10.0.0.0", "10.7.255.255", "10.8.0.0" },
		{ LIMIT("ipv4_prefix_length = 32;"), "10.0.0.0", "::ffff:10.0.0.0", "10.0.0.1" },
		{ LIMIT("ipv6_prefix_length = 127;"), "2001:db8::4", "2001:db8::5", "2001:db8::6" },
		{ LIMIT("ipv6_prefix_length = 1;"), "2001:db8::4", "3fff::1", "10.0.0.1" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		fixture = fixture_create(cases[i][0]);
		CHECK(admitted(cases[i][1], RATE, 1) == RATE && admitted(cases[i][2], 1, 1) == 0 &&
			      admitted(cases[i][3], RATE, 1) == RATE,
		      "case %zu", i);
		fixture_free(fixture);
	}
}

static void
exempt_and_own_addresses_are_not_charged(void)
{
	fixture = fixture_create(LIMIT("exempt = [ \"198.51.100.0/29\", \"2001:db8:7::1\" ];"));
	CU_ASSERT_EQUAL(admitted(VICTIM, 3 * RATE, 1), 3 * RATE);
	CU_ASSERT_EQUAL(admitted("198.51.100.8", 3 * RATE, 1), RATE);
	CU_ASSERT_EQUAL(admitted(VICTIM, 1, 1), 1);
	CU_ASSERT_EQUAL(admitted("2001:db8:7::1", 3 * RATE, 1), 3 * RATE);
	CU_ASSERT_EQUAL(admitted("192.0.2.1", 3 * RATE, 1), 3 * RATE);
	CU_ASSERT_EQUAL(admitted("192.0.2.2", 3 * RATE, 1), RATE);
	fixture_free(fixture);
}

static void
a_reload_changes_the_mode_and_keeps_the_buckets(void)
{
	fixture = fixture_create("");
	CU_ASSERT_EQUAL(admitted(VICTIM, 3 * RATE, 1), 3 * RATE);
	fixture_reload(fixture, LIMIT("count_only = true;"));
	CU_ASSERT_EQUAL(admitted(VICTIM, 3 * RATE, 1), 3 * RATE);
	CU_ASSERT_EQUAL(fixture->counters.values[COUNT_WOULD_BE_LIMITED], 2 * RATE);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_RATE_LIMITED], 0);
	fixture_reload(fixture, LIMIT(""));
	CU_ASSERT_EQUAL(admitted(VICTIM, 1, 1), 0);
	fixture_reload(fixture, "");
	CU_ASSERT_EQUAL(admitted(VICTIM, 1, 1), 1);
	fixture_free(fixture);
}

/* Sends to a million prefixes in one second, which is sixty times what the table holds. */
static void
a_flood_of_prefixes_neither_resets_a_limit_nor_limits_others(void)
{
	unsigned int others = 0, victim = 0;

	fixture = fixture_create(LIMIT(""));
	admitted(VICTIM, RATE, 1);
	for (uint32_t i = 0; i < 1000000; i++) {
		struct ip_addr ip = ip_from_v4(&(uint32_t){ htobe32((10U << 24) + (i << 8)) });

		fixture->responder.context.now++;
		others += responder_admits(&fixture->responder, &ip, 1);
		if (i % 100 == 0)
			victim += admitted(VICTIM, 1, 1);
	}
	CU_ASSERT_EQUAL(others, 1000000);
	CU_ASSERT_EQUAL(victim, RATE);
	fixture_free(fixture);
}

/* Returns how many messages `count` requests for the EID led to. */
static unsigned int
sent_for(const char *eid, unsigned int count)
{
	unsigned int total = 0;

	for (; count > 0; count--, total += fixture->sent_count)
		fixture_itr(fixture, eid);
	return total;
}

static void
a_forward_is_charged_to_the_itr_and_a_notify_to_nobody(void)
{
	fixture = fixture_create(LIMIT("") SITE_WITH(TEN, OPEN));
	for (int i = 0; i < 2 * RATE; i++) {
		UDP_REGISTER(fixture, "10.1.0.0/16");
		CU_ASSERT_EQUAL(fixture->sent_count, 1);
	}
	CU_ASSERT_EQUAL(sent_for("10.1.1.1", 2 * RATE), RATE);
	CU_ASSERT_EQUAL(admitted(FIXTURE_CLIENT, 1, 1), 0);
	CU_ASSERT_EQUAL(admitted(ETR, RATE, 1), RATE);
	fixture_free(fixture);
}

static void
a_walk_is_charged_once_and_its_queries_are_not(void)
{
	fixture = fixture_create(LIMIT("") RESOLVER);
	admitted("192.0.2.200", RATE, 1);
	admitted(FIXTURE_CLIENT, RATE - 1, 1);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward 192.0.2.200");
	CHECK_TEXT(fixture_itr(fixture, "2001:db8::9"), "");
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_RATE_LIMITED], 1);
	CU_ASSERT_EQUAL(fixture->service->resolver->pending.count, 1);
	fixture_advance(fixture, 600 * MILLISECOND);
	CHECK_TEXT(fixture_sent(fixture), "forward 192.0.2.200");
	fixture_free(fixture);
}

/* The first request for a server in each period is the sample that checks whether it is alive. */
static void
a_sample_that_is_over_the_limit_still_has_its_server_checked(void)
{
	struct rloc_set servers = { 1, { ip_of("192.0.2.200") } };
	struct record ack = { .eid.prefix = xeid_of("10.1.0.0/16"), .ttl = 10 };

	fixture = fixture_create(LIMIT("") RESOLVER);
	cache_learn(&fixture->service->resolver->cache,
		    &(struct cache_insert_args){ .kind = ENTRY_FORWARD,
						 .record = &ack,
						 .rlocs = &servers,
						 .expires = 10 * MINUTE },
		    &fixture->responder.context);
	admitted(FIXTURE_CLIENT, RATE, 1);
	CU_ASSERT_EQUAL(sent_for("10.1.1.1", RATE), 1);
	CU_ASSERT_EQUAL(fixture->counters.values[COUNT_QUERIES], 1);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_RATE_LIMITED], RATE);
	fixture_free(fixture);
}

static void
bad_settings_are_refused(void)
{
	static const char *const settings[] = {
		"responses_per_second = 0;", "ipv4_prefix_length = 33;",
		"ipv6_prefix_length = 129;", "exempt = [ \"[7]10.0.0.0/8\" ];",
		"exempt = \"10.0.0.0/8\";",
	};
	struct error error;
	char text[256];

	for (size_t i = 0; i < RTE_DIM(settings); i++) {
		snprintf(text, sizeof(text), "listen = [ \"192.0.2.1\" ];\nrate_limit = { %s };",
			 settings[i]);
		CHECK(config_of(text, &error) == NULL && strstr(error.text, ":2: ") != NULL, "%s",
		      settings[i]);
	}
}

const struct suite rate_limit_suite = {
	"rate_limit",
	(const CU_TestInfo[]){
		TEST(one_seconds_allowance_may_be_spent_at_once_and_refills_evenly),
		TEST(a_large_answer_costs_more_and_may_leave_a_debt),
		TEST(an_allowance_is_for_a_whole_prefix),
		TEST(exempt_and_own_addresses_are_not_charged),
		TEST(a_reload_changes_the_mode_and_keeps_the_buckets),
		TEST(a_flood_of_prefixes_neither_resets_a_limit_nor_limits_others),
		TEST(a_forward_is_charged_to_the_itr_and_a_notify_to_nobody),
		TEST(a_walk_is_charged_once_and_its_queries_are_not),
		TEST(a_sample_that_is_over_the_limit_still_has_its_server_checked),
		TEST(bad_settings_are_refused),
		CU_TEST_INFO_NULL,
	},
};

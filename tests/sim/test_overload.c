/*
 * Tests a resolver and a signer at up to ten times their capacity, with default settings. The time
 * is simulated, so the results do not depend on the machine.
 */
#include "load.h"
#include "support/referral_builder.h"
#include "support/unit.h"

#define RESOLVER                            \
	"listen = [ \"" LOAD_HOST "\" ];\n" \
	"resolver = { roots = [ \"" LOAD_ROOT "\" ]; };\n"
#define SIGNING_SERVER                                                          \
	"listen = [ \"" LOAD_HOST "\" ];\n"                                     \
	"signing = { keys = ( { file = \"a.pem\"; } ); };\n"                    \
	"authoritative = [ \"10.0.0.0/8\" ];\n"                                 \
	"sites = ( { name = \"s\"; key = \"k\"; prefixes = [ \"10.0.0.0/8\" ];" \
	"            more_specifics = true; } );\n"

#define WARM_UP (2 * SECOND)
#define LENGTH (2 * SECOND)
#define CACHED_EIDS "10.200.0.0"
#define CACHED_COUNT 200

static const unsigned int multiples[] = { 1, 2, 10 }; /* of the capacity */

/* Returns how many cache misses the control core can serve in a second. Each is two messages. */
static uint32_t
miss_capacity(const struct load *load)
{
	return SECOND / (2 * load->host->message_cost);
}

/* Asks for `count` EIDs at a rate that the host can serve. */
static void
ask_gently(struct load *load, const char *first_eid, uint32_t count, uint32_t rate, bool ddt)
{
	struct flow flow = { first_eid, .rate = rate, .ddt = ddt };

	load_run(load, &flow, 1, 0, count * SECOND / rate);
	CHECK(flow.useful == count, "%" PRIu64 " of %u were answered", flow.useful, count);
}

static struct load *
start_resolver(usec_t message_cost)
{
	struct load *load = load_create(RESOLVER);

	load->host->message_cost = message_cost;
	ask_gently(load, CACHED_EIDS, CACHED_COUNT, 1000, false);
	return load;
}

#define CHECK_NOTHING_LOST(flow)                                    \
	CHECK((flow)->asked > 0 && (flow)->useful == (flow)->asked, \
	      "%" PRIu64 " of %" PRIu64 " were answered in time", (flow)->useful, (flow)->asked)

static void
check_capacity_is_used(const struct flow *flow, uint32_t capacity)
{
	double share = (double)(flow->useful * SECOND) / (double)(capacity * LENGTH);

	CHECK(share >= 0.9, "at %u requests a second from %u senders, %.2f of the capacity of %u",
	      flow->rate, flow->senders, share, capacity);
}

/* The first cost is that of a busy machine, and the second that of checking a large signature. */
static void
too_many_misses_still_use_the_capacity_and_spare_the_hits(void)
{
	static const usec_t costs[] = { 50 * MICROSECOND, 500 * MICROSECOND };

	for (size_t i = 0; i < 2 * RTE_DIM(costs) * RTE_DIM(multiples); i++) {
		struct load *load = start_resolver(costs[i / 2 % RTE_DIM(costs)]);
		uint32_t rate = miss_capacity(load) * multiples[i / 2 / RTE_DIM(costs)];
		struct flow flows[] = {
			{ HEALTHY_ZONE, .rate = rate, .senders = i % 2 == 0 ? 1 : 250 },
			{ CACHED_EIDS, CACHED_COUNT, .rate = 1000 },
		};

		load_run(load, flows, RTE_DIM(flows), WARM_UP, LENGTH);
		check_capacity_is_used(&flows[0], miss_capacity(load));
		CHECK_NOTHING_LOST(&flows[1]);
		load_free(load);
	}
}

/* One ITR sends all three flows, so they share its limit on pending lookups. */
static void
a_dead_zone_costs_the_healthy_ones_nothing(void)
{
	for (size_t i = 0; i < RTE_DIM(multiples); i++) {
		struct load *load = start_resolver(50 * MICROSECOND);
		struct flow flows[] = {
			{ DEAD_ZONE, .rate = miss_capacity(load) * multiples[i] },
			{ HEALTHY_ZONE, .rate = miss_capacity(load) / 2 },
			{ CACHED_EIDS, CACHED_COUNT, .rate = 1000 },
		};

		load_run(load, flows, RTE_DIM(flows), WARM_UP, 2 * LENGTH);
		CHECK_NOTHING_LOST(&flows[1]);
		CHECK_NOTHING_LOST(&flows[2]);
		load_free(load);
	}
}

/* The Map-Server is far away, so that many queries are under way when their answers come. */
static void
a_cold_burst_loses_no_answer_to_a_query(void)
{
	struct load *load = start_resolver(5 * MICROSECOND);
	struct flow burst = { HEALTHY_ZONE, .rate = 10 * miss_capacity(load), .senders = 250 };

	load->tree_latency = 100 * MILLISECOND;
	load_run(load, &burst, 1, 0, SECOND / 4);
	CU_ASSERT(burst.useful >= miss_capacity(load) / 4);
	CU_ASSERT_EQUAL(loaded_host_count(load->host, COUNT_QUERY_TIMEOUTS), 0);
	load_free(load);
}

/* Some hundreds of answers arrive during the stall, and their queries' timeouts pass. */
static void
no_query_times_out_while_its_answer_is_in_hand(void)
{
	struct load *load = start_resolver(50 * MICROSECOND);
	struct flow flow = { HEALTHY_ZONE, .rate = miss_capacity(load) / 2 };

	load->tree_latency = 50 * MILLISECOND;
	load->stall_at = SECOND;
	load->stall_length = 2 * SECOND;
	load_run(load, &flow, 1, 0, 4 * SECOND);
	CU_ASSERT(loaded_host_count(load->host, DROP_TOO_LATE) > 0);
	CU_ASSERT_EQUAL(loaded_host_count(load->host, COUNT_QUERY_TIMEOUTS), 0);
	load_free(load);
}

/* The MS-ACKs all expire with their zone, a minute after it was learned. */
static void
a_cache_that_expires_at_once_loses_no_hit(void)
{
	struct load *load = load_create(RESOLVER);
	struct flow hits = { HEALTHY_ZONE, .eid_count = 10000, .rate = 50000 };

	load->host->message_cost = 50 * MICROSECOND;
	load->zone_ttl = 1;
	ask_gently(load, HEALTHY_ZONE, hits.eid_count, 5000, false);
	load_rest(load, 50 * SECOND);
	load_run(load, &hits, 1, 0, 9 * SECOND);
	CHECK_NOTHING_LOST(&hits);
	CU_ASSERT(loaded_host_count(load->host, COUNT_CACHE_REFRESHES) > hits.eid_count / 2);
	CU_ASSERT_EQUAL(loaded_host_count(load->host, COUNT_CACHE_MISSES), hits.eid_count);
	load_free(load);
}

static void
register_hosts(struct load *load, const char *first_eid, uint32_t count)
{
	struct ip_addr etr = ip_of("203.0.113.1");
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct record mapping = { .ttl = 10, .locators = locators_write_rlocs(&writer, &etr, 1) };

	for (uint32_t i = 0; i < count; i++) {
		mapping.eid.prefix = load_nth_eid(first_eid, i);
		fake_host_register(load->host->ddtd, &mapping, true, &etr);
	}
}

/* Each request is for another host, so each MS-ACK needs a signature of its own. */
static void
a_signer_with_too_much_to_do_still_signs_in_time(void)
{
	const uint32_t capacity = 100, signed_count = 20;

	test_key('a');
	for (size_t i = 0; i < RTE_DIM(multiples); i++) {
		struct load *load = load_create(SIGNING_SERVER);
		struct flow flows[] = {
			{ HEALTHY_ZONE, .rate = capacity * multiples[i], .senders = 250,
			  .ddt = true, .patience = 200 * MILLISECOND },
			{ CACHED_EIDS, signed_count, .rate = 1000, .ddt = true },
		};

		load->host->signature_cost = SECOND / capacity;
		register_hosts(load, HEALTHY_ZONE, flows[0].rate * (WARM_UP + LENGTH) / SECOND);
		register_hosts(load, CACHED_EIDS, signed_count);
		ask_gently(load, CACHED_EIDS, signed_count, capacity / 2, true);
		load_run(load, flows, RTE_DIM(flows), WARM_UP, LENGTH);
		check_capacity_is_used(&flows[0], capacity);
		CHECK_NOTHING_LOST(&flows[1]);
		/* The ITR's Map-Reply does not wait for the resolver's signature. */
		CU_ASSERT_EQUAL(flows[0].replies, flows[0].asked);
		load_free(load);
	}
}

static const CU_TestInfo tests[] = {
	TEST(too_many_misses_still_use_the_capacity_and_spare_the_hits),
	TEST(a_dead_zone_costs_the_healthy_ones_nothing),
	TEST(a_cold_burst_loses_no_answer_to_a_query),
	TEST(no_query_times_out_while_its_answer_is_in_hand),
	TEST(a_cache_that_expires_at_once_loses_no_hit),
	TEST(a_signer_with_too_much_to_do_still_signs_in_time),
	CU_TEST_INFO_NULL,
};

const struct suite overload_suite = { "overload", tests };

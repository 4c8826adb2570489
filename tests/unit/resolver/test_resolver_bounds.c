/* Tests the resolver's bounds that take more entries to reach than a scenario can list. */
#include "support/fake_host.h"
#include "support/unit.h"

#define MANY 3000

static struct fake_net net;

static struct fake_host *
start(void)
{
	struct fake_host *host = fake_host_create(&net);

	fake_net_init(&net);
	fake_host_configure(host, "listen = [ \"192.0.2.53\" ];\n"
				  "resolver = { roots = [ \"192.0.2.1\" ]; retries = 0; };");
	return host;
}

static void
stop(struct fake_host *host)
{
	fake_host_free(host);
	fake_net_release(&net);
}

/* Returns the nth address of 10.0.0.0/8. */
static struct xeid
nth_eid(uint32_t n)
{
	return xeid_from_bytes(0, AFI_IPV4, (uint8_t[]){ 10, n >> 16, n >> 8, n });
}

static void
learn_negative(struct fake_host *host, struct xeid prefix)
{
	struct context context = fake_host_context(host);
	struct record record = record_negative(&prefix, TTL_HOLE);

	cache_learn(&host->service->resolver->cache,
		    &(struct cache_insert_args){ .kind = ENTRY_NEGATIVE,
						 .record = &record,
						 .expires = net.now + MINUTE },
		    &context);
}

static void
a_large_sweep_is_spread_over_events(void)
{
	struct fake_host *host = start();
	struct cache *cache = &host->service->resolver->cache;
	const struct trie *answers = replicas_first(&cache->answers);
	struct xeid prefix = xeid_of("10.0.0.0/8"), later = nth_eid(MANY - 1);

	for (uint32_t i = 0; i < MANY; i++)
		learn_negative(host, nth_eid(i));
	learn_negative(host, xeid_of("11.0.0.0/8"));
	cache_sweep(cache, answers, &prefix);
	CU_ASSERT_EQUAL(cache->learned, MANY + 1 - 256);

	learn_negative(host, later);
	do
		fake_host_run_timers(host);
	while (host->next_timer == net.now);
	CU_ASSERT_EQUAL(cache->learned, 2);
	CHECK(trie_get(answers, &later) != NULL, "the sweep took what was learned after it began");
	stop(host);
}

static void
long_mappings_count_as_many_entries(void)
{
	/* The locators fill 512 bytes eleven times, so each mapping counts as twelve entries. */
	static uint8_t bytes[UINT8_MAX * LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct ip_addr rlocs[UINT8_MAX] = { 0 };
	struct locators locators = locators_write_rlocs(&writer, rlocs, UINT8_MAX);
	struct fake_host *host = start();
	struct cache *cache = &host->service->resolver->cache;
	struct context context;

	fake_host_configure(host, "listen = [ \"192.0.2.53\" ];\n"
				  "resolver = { roots = [ \"192.0.2.1\" ]; cache_size = 120; };");
	context = fake_host_context(host);
	for (uint32_t i = 0; i < 100; i++) {
		struct record record = { .eid.prefix = nth_eid(i), .locators = locators };

		cache_learn(cache,
			    &(struct cache_insert_args){ .kind = ENTRY_MAPPING,
							 .record = &record,
							 .expires = net.now + MINUTE },
			    &context);
	}
	CU_ASSERT_EQUAL(cache->learned, 10);
	stop(host);
}

static void
many_walks_are_coalesced_into_a_few_queries(void)
{
	struct fake_host *host = start();
	struct endpoint itr = { ip_of("198.51.100.1"), LISP_PORT };

	for (uint32_t i = 0; i < MANY; i++) {
		uint8_t bytes[256];
		struct writer writer = writer_on(bytes, sizeof(bytes));

		request_write(&writer, &(struct eid){ nth_eid(i), false }, i, &itr, false);
		fake_host_receive(host, 0,
				  &(struct datagram){ .from = itr,
						      .to = { ip_of("192.0.2.53"), LISP_PORT },
						      .data = bytes,
						      .size = writer_size(&writer) });
	}
	/* A leader takes 256 followers. */
	CU_ASSERT_EQUAL(host->counters.values[COUNT_QUERIES], (MANY + 256) / 257);
	net.now += SECOND;
	fake_host_run_timers(host);
	CU_ASSERT_EQUAL(host->counters.values[DROP_LOOKUP_TIMEOUT], MANY);
	CU_ASSERT_PTR_NULL(fake_host_leaked_walks(host));
	stop(host);
}

static void
the_oldest_node_is_forgotten(void)
{
	struct fake_host *host = start();
	struct infra_cache *infra = &host->service->resolver->infra;
	struct ip_addr first = ip_of("192.0.2.1"), other = ip_of("2001:db8::");

	infra_timed_out(infra, &first, net.now, net.now);
	for (uint32_t i = 0; i < INFRA_MAX; i++) {
		if (i == INFRA_MAX - 1)
			CU_ASSERT(infra_health(infra, &first, &XEID_EVERYTHING).silent_or_lame);
		other.words[3] = i;
		infra_asked(infra, &other, false, net.now);
	}
	CU_ASSERT_FALSE(infra_health(infra, &first, &XEID_EVERYTHING).silent_or_lame);
	CU_ASSERT_EQUAL(infra->nodes->count, INFRA_MAX);
	CU_ASSERT_EQUAL(replicas_first(&infra->silent)->count, 0);
	stop(host);
}

static const CU_TestInfo tests[] = {
	TEST(a_large_sweep_is_spread_over_events),
	TEST(long_mappings_count_as_many_entries),
	TEST(many_walks_are_coalesced_into_a_few_queries),
	TEST(the_oldest_node_is_forgotten),
	CU_TEST_INFO_NULL,
};

const struct suite resolver_bounds_suite = { "resolver_bounds", tests };

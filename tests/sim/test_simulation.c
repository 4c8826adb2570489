/*
 * Runs the simulation on one random tree for each seed. The environment variable SIM_SEED gives the
 * first seed, and SIM_RUNS the number of trees.
 */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "sim.h"
#include "support/state_fixture.h"
#include "support/unit.h"

#define DEFAULT_RUNS 12
#define EID_COUNT 60 /* few, so that requests meet in the cache and pending list */
#define BURST 10     /* no more than the resolver's limits admit at once */
#define FAULTY_ITERATIONS 150
#define RETRANSMISSIONS 3

struct run {
	struct sim sim;
	struct xeid eids[EID_COUNT];
	size_t restored;
};

struct totals {
	uint64_t requests, packets, positives, negatives, changes, restored;
	struct counters counters;
};

void
sim_fail(struct sim *sim, const char *format, ...)
{
	char text[256];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	if (!sim->failed)
		CHECK(false, "SIM_SEED=%" PRIu64 " at %" PRIu64 " ms: %s", sim->seed,
		      sim->net.now / MILLISECOND, text);
	sim->failed = true;
}

/* Asks for every EID, in bursts. After each burst, lets the queries to dead hosts time out. */
static void
ask_for_all(struct run *run)
{
	for (unsigned int i = 0; i < EID_COUNT; i++) {
		sim_ask(&run->sim, &run->eids[i], i % SIM_ITRS);
		if (i % BURST == BURST - 1)
			sim_run(&run->sim, 30 * SECOND);
	}
}

static void
expect_one_reply_each(struct run *run, const char *phase)
{
	struct sim *sim = &run->sim;
	size_t first = sim->request_count;

	ask_for_all(run);
	for (size_t i = first; i < sim->request_count; i++)
		if (sim->requests[i].replies != 1)
			sim_fail(sim, "%s, %s got %u replies", phase,
				 xeid_text(&sim->requests[i].eid).text, sim->requests[i].replies);
}

/* Saves the state, and checks that a new host restores exactly what the cache now holds. */
static void
check_restart(struct run *run, struct state_fixture *state_fixture)
{
	struct sim *sim = &run->sim;
	struct fake_host *restarted = fake_host_create(&sim->net);
	struct context context = fake_host_context(restarted);

	state_fixture_save(state_fixture, sim->resolver->service, context.now);
	fake_host_configure(restarted, sim->resolver_config);
	CU_ASSERT_EQUAL(
		state_fixture_restore(state_fixture, restarted->service, context.now, &context),
		RESTORED);
	run->restored += state_fixture_compare(sim->resolver->service, context.now,
					       restarted->service, context.now);
	fake_host_free(restarted);
	if (state_fixture->copies < 3)
		state_fixture_copy_some(state_fixture, sim->resolver->service);
}

/* Sends requests while the tree changes and the network fails, and then ends the faults. */
static void
run_with_faults(struct run *run)
{
	struct sim *sim = &run->sim;
	struct state_fixture *state_fixture =
		state_fixture_open(sim->resolver->service, sim->net.now);

	sim->faulty = true;
	for (unsigned int iteration = 0; iteration < FAULTY_ITERATIONS && !sim->failed;
	     iteration++) {
		if (iteration % 10 == 0) {
			sim->loss = sim_below(sim, 4) * 10;
			sim->duplication = sim_below(sim, 3) * 10;
			sim->delay = sim_below(sim, 3) * 10;
		}
		if (sim_below(sim, 50) == 0)
			sim_configure_resolver(sim);
		if (sim_below(sim, 2))
			sim_change(sim);
		for (unsigned int count = sim_below(sim, 80); count > 0; count--) {
			struct xeid eid = sim_below(sim, 4) ? run->eids[sim_below(sim, EID_COUNT)]
							    : sim_random_eid(sim);

			sim_ask(sim, &eid, sim_below(sim, SIM_ITRS));
			if (sim_below(sim, 8) == 0)
				sim_run(sim, sim_below(sim, 300) * MILLISECOND);
		}
		sim_run(sim, sim_below(sim, sim_below(sim, 2) ? 2000 : 90000) * MILLISECOND);
		if (iteration % 25 == 0)
			check_restart(run, state_fixture);
	}
	service_save_to(sim->resolver->service, NULL);
	state_fixture_close(state_fixture);
	sim_observe(sim);
	sim->faulty = false;
	sim_recover(sim);
	sim_run(sim, MINUTE);
}

static void
expect_no_leak(struct sim *sim, const char *leak)
{
	if (leak != NULL)
		sim_fail(sim, "the resolver still holds %s", leak);
}

static void
run_phases(struct run *run)
{
	struct sim *sim = &run->sim;

	expect_one_reply_each(run, "with a cold cache");
	expect_one_reply_each(run, "with a warm cache");
	run_with_faults(run);

	/* A request that a worker forwards is lost if its Map-Server has changed. */
	for (int i = 0; i < RETRANSMISSIONS; i++)
		ask_for_all(run);
	expect_one_reply_each(run, "soon after the faults");
	sim_run(sim, sim_recovery_time(sim));
	expect_one_reply_each(run, "long after the faults");

	expect_no_leak(sim, fake_host_leaked_walks(sim->resolver));
	sim_run(sim, sim_recovery_time(sim));
	expect_no_leak(sim, fake_host_leaked_entries(sim->resolver));
}

static bool
simulate(uint64_t seed, struct totals *totals)
{
	struct run *run = memory_new(sizeof(*run));
	struct sim *sim = &run->sim;
	bool passed;

	sim->seed = sim->random = seed;
	sim_net_init(sim);
	sim->delegation_ttl = (uint32_t[]){ 0, 1, 2, 5, 5, 20, 60 }[sim_below(sim, 7)];
	sim->serve_stale_s = sim_below(sim, 3) == 0 ? 60 : 0;
	sim->cache_mappings = sim_below(sim, 5) == 0;
	sim_grow(sim);
	sim->resolver = fake_host_create(&sim->net);
	sim_configure_resolver(sim);
	for (unsigned int i = 0; i < EID_COUNT; i++)
		run->eids[i] = sim_random_eid(sim);
	run_phases(run);

	passed = !sim->failed;
	totals->requests += sim->request_count;
	totals->packets += sim->packets;
	totals->positives += sim->positives;
	totals->negatives += sim->negatives;
	totals->changes += sim->changes;
	totals->restored += run->restored;
	counters_sum(&totals->counters, &sim->resolver->counters);
	for (unsigned int i = 0; i < sim->host_count; i++)
		fake_host_free(sim->hosts[i].ddtd);
	fake_host_free(sim->resolver);
	fake_net_release(&sim->net);
	free(sim->requests);
	free(run);
	return passed;
}

static void
random_trees_give_right_answers_and_recover(void)
{
	static const enum counter exercised[] = {
		COUNT_ACKS_ABSORBED,  COUNT_CACHE_EVICTIONS,   COUNT_CACHE_REFRESHES,
		COUNT_QUERIES_SHARED, COUNT_REQUESTS_REPLACED, COUNT_STALE_REFERRALS_USED,
		COUNT_ROOT_RESTARTS,  DROP_CLIENT_LIMIT,       DROP_PENDING_EVICTED,
		DROP_LOOKUP_TIMEOUT,
	};
	uint32_t first = number_from_env("SIM_SEED", 1),
		 runs = number_from_env("SIM_RUNS", DEFAULT_RUNS), done = 0;
	struct totals totals = { 0 };

	while (done < runs && simulate((uint64_t)first + done, &totals))
		done++;
	printf("\n    %u trees, %" PRIu64 " changes, %" PRIu64 " requests, %" PRIu64
	       " packets; checked %" PRIu64 " mappings and %" PRIu64 " negative replies ",
	       done, totals.changes, totals.requests, totals.packets, totals.positives,
	       totals.negatives);
	CU_ASSERT_EQUAL(done, runs);
	/* The default run must not pass merely because it never reached the hard cases. */
	CU_ASSERT(totals.restored > 0 || done < DEFAULT_RUNS);
	for (size_t i = 0; i < RTE_DIM(exercised) && first == 1 && done >= DEFAULT_RUNS; i++)
		CHECK(totals.counters.values[exercised[i]] > 0, "nothing led to %s",
		      counter_name(exercised[i]));
}

static const CU_TestInfo tests[] = {
	TEST(random_trees_give_right_answers_and_recover),
	CU_TEST_INFO_NULL,
};

const struct suite simulation_suite = { "simulation", tests };

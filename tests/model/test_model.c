/*
 * Runs the model once for each seed. The environment variable MODEL_SEED gives the first seed, and
 * MODEL_RUNS the number of runs. With MODEL_TRACE set, each change is printed.
 */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model.h"

#define DEFAULT_RUNS 10
#define EVENTS_PER_STORY 25

struct totals {
	uint64_t events, lookups, due_lookups, tallies[TALLY_END];
	struct counters counters;
};

void
model_fail(struct model *model, const char *format, ...)
{
	char text[4000];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	if (!model->failed)
		CHECK(false, "MODEL_SEED=%" PRIu64 " at %" PRIu64 " ms: %s", model->seed,
		      model->net.now / MILLISECOND, text);
	model->failed = true;
}

void
model_trace(const struct model *model, const char *format, ...)
{
	va_list args;

	if (!model->tracing || model->failed)
		return;
	printf("\n%" PRIu64 " ms: ", model->net.now / MILLISECOND);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
}

/* Some events come with no time between them, some while messages are on their way. */
static void
run_events(struct model *model)
{
	static const uint32_t pauses[] = { 0, 2 * SECOND, 30 * SECOND, 3 * MINUTE };

	for (int i = 0; i < EVENTS_PER_STORY && !model->failed; i++) {
		uint32_t pause = pauses[model_below(model, RTE_DIM(pauses))];

		model_random_event(model);
		if (pause > 0)
			model_run(model, model_below(model, pause));
	}
}

/* Once the faults are over, each ETR that wants a session and has an accepted prefix has one. */
static void
expect_sessions(struct model *model)
{
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++) {
		for (const struct claim *claim = model->prefixes[i].claims; claim != NULL;
		     claim = claim->next) {
			const struct model_etr *etr = claim->etr;

			if (claim_is_due(model, claim) && etr->uses_session && !etr->by_ttl &&
			    etr->session == NULL)
				model_fail(model, "%s has no session", ip_text(&etr->address).text);
		}
	}
}

static void
run_phases(struct model *model)
{
	model_start_server(model);
	for (unsigned int i = 0; i < MODEL_STORIES && !model->failed; i++) {
		run_events(model);
		model_tell_story(model, (model->seed + i) % MODEL_STORIES);
	}
	model_run(model, 16 * MINUTE);
	expect_sessions(model);

	FOR_EACH_ETR(model, etr)
		model_kill_etr(model, etr, false);
	model_run(model, 16 * MINUTE);
	if (model->server->next_timer != NEVER)
		model_fail(model, "the Map-Server still has a timer, long after the last ETR died");
	model_stop_server(model, false);
}

static bool
run_model(uint64_t seed, struct totals *totals)
{
	struct model *model = memory_new(sizeof(*model));
	bool passed;

	model->seed = model->random = seed;
	model->net_random = random_next(&model->random);
	model->itr_random = random_next(&model->random);
	model->tracing = getenv("MODEL_TRACE") != NULL;
	model->auth = auth_create();
	model_net_init(model);
	model->server = fake_host_create(&model->net);
	model_create_world(model);
	run_phases(model);

	passed = !model->failed;
	totals->events += model->events;
	totals->lookups += model->lookups;
	totals->due_lookups += model->due_lookups;
	for (unsigned int i = 0; i < TALLY_END; i++)
		totals->tallies[i] += model->tallies[i];
	counters_sum(&totals->counters, &model->server->counters);
	claims_free(model);
	free(model->server);
	auth_free(model->auth);
	fake_net_release(&model->net);
	fake_net_release(&model->lookup_net);
	free(model);
	return passed;
}

/* The default run must not pass merely because it never reached the hard cases. */
static void
expect_hard_cases(const struct totals *totals)
{
#define X(id, description) description,
	static const char *const descriptions[] = { TALLIES(X) };
#undef X
	static const enum counter exercised[] = {
		COUNT_HOST_MOVES,
		COUNT_REGISTRANTS_DISPLACED,
		COUNT_REGISTRATIONS_EXPIRED,
		COUNT_SESSIONS_CLOSED,
		COUNT_NEGATIVE_REPLIES,
		DROP_REGISTER_LIMIT,
		DROP_REGISTER_AUTHENTICATION,
		DROP_REGISTER_MORE_SPECIFIC,
		DROP_REGISTER_UNKNOWN_PREFIX,
	};

	for (size_t i = 0; i < TALLY_END; i++)
		CHECK(totals->tallies[i] > 0, "nothing led to %s", descriptions[i]);
	for (size_t i = 0; i < RTE_DIM(exercised); i++)
		CHECK(totals->counters.values[exercised[i]] > 0, "nothing led to %s",
		      counter_name(exercised[i]));
}

static void
lookups_follow_the_etrs_that_are_registering(void)
{
	uint32_t first = number_from_env("MODEL_SEED", 1),
		 runs = number_from_env("MODEL_RUNS", DEFAULT_RUNS), done = 0;
	struct totals totals = { 0 };

	while (done < runs && run_model((uint64_t)first + done, &totals))
		done++;
	printf("\n    %u runs, %" PRIu64 " events; checked %" PRIu64 " lookups, of which %" PRIu64
	       " had to find a mapping ",
	       done, totals.events, totals.lookups, totals.due_lookups);
	CU_ASSERT_EQUAL(done, runs);
	if (first == 1 && done >= DEFAULT_RUNS)
		expect_hard_cases(&totals);
}

static const CU_TestInfo tests[] = {
	TEST(lookups_follow_the_etrs_that_are_registering),
	CU_TEST_INFO_NULL,
};

const struct suite model_suite = { "model", tests };

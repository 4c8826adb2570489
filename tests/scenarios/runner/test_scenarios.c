/* Runs the scenario files, and tests that the runner itself reports failures. */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "scenario.h"
#include "support/unit.h"

static void
every_scenario_passes(void)
{
	const char *wanted = getenv("SCENARIO");
	char pattern[256];
	glob_t files;

	snprintf(pattern, sizeof(pattern), SCENARIO_DIRECTORY "/%s.txt", wanted ? wanted : "*");
	if (!CHECK(glob(pattern, 0, NULL, &files) == 0, "nothing matches %s", pattern))
		return;
	for (size_t i = 0; i < files.gl_pathc; i++) {
		struct error error;
		bool passed = scenario_run(files.gl_pathv[i], &error) == 0;

		printf("\n    %s: %s", files.gl_pathv[i], passed ? "ok" : "FAILED");
		CHECK(passed, "%s", error.text);
	}
	printf("\n  %zu scenarios ", files.gl_pathc);
	globfree(&files);
}

static void
a_wrong_scenario_fails_at_its_line(void)
{
	static const char *const cases[][2] = {
		{ "> root2 query 10.0.0.1", ":3: got 'root1 query 10.0.0.1', expected" },
		{ "wait 1ms", ":3: unexpected packet: root1 query" },
		{ "> root1 query 10.0.0.1\nwait 1s", ":4: after 500 ms: unexpected packet" },
		{ "> root1 query 10.0.0.1", "at the end: after 500 ms: unexpected packet" },
		{ "> root1 query 10.0.0.1\ncount queries=2", ":4: got 'queries=1'" },
		{ "> root1 query 10.0.0.1\ncount querys=0", ":4: got ''" },
		{ "expect nothing", ":3: this is not a step" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		char text[256], *path;
		struct error error;

		snprintf(text, sizeof(text),
			 "resolver roots = [ $root1 ];\n< itr1 request 10.0.0.1 #1\n%s\n",
			 cases[i][0]);
		path = strdup(scratch_file("wrong.txt", text));
		CHECK(scenario_run(path, &error) < 0 && strstr(error.text, cases[i][1]) != NULL,
		      "got \"%s\", expected \"%s\"", error.text, cases[i][1]);
		free(path);
	}
}

static const CU_TestInfo tests[] = {
	TEST(every_scenario_passes),
	TEST(a_wrong_scenario_fails_at_its_line),
	CU_TEST_INFO_NULL,
};

const struct suite scenarios_suite = { "scenarios", tests };

/* Runs every suite, or those named as arguments, from the top of the source tree. */
#include <stdlib.h>

#include <CUnit/Basic.h>
#include <rte_eal.h>

#include "base/memory.h"
#include "support/unit.h"

/* clang-format off */
#define SUITES(X) \
	X(base) X(xeid) X(wire) X(table) X(config) X(node) X(server) \
	X(registrants) X(sessions) X(session_reloads) X(frames) \
	X(rate_limit) X(hops) \
	X(etr_table) X(etr) X(convergence) \
	X(scenarios) X(resolver_bounds) X(simulation) X(state) \
	X(symmetric) X(signer) X(validator) X(chains) X(one_time_keys) X(races) \
	X(text_files) X(rows) \
	X(checksum) X(queue) X(express) X(dealer) X(progress) X(roster)
/* clang-format on */

#define X(name) extern const struct suite name##_suite;
SUITES(X)
#undef X

static bool
wanted(const char *name, char **names)
{
	for (char **at = names; *at != NULL; at++)
		if (strcmp(*at, name) == 0)
			return true;
	return *names == NULL;
}

int
main(__attribute__((unused)) int argc, char **argv)
{
#define X(name) &name##_suite,
	static const struct suite *const suites[] = { SUITES(X) };
	bool passed;

	unit_start_eal(argv[0]);
	if (CU_initialize_registry() != CUE_SUCCESS)
		unit_die("cannot start");
	log_set_level(LOG_LEVEL_ERROR);
	for (size_t i = 0; i < ARRAY_SIZE(suites); i++) {
		CU_pSuite suite = wanted(suites[i]->name, argv + 1)
					  ? CU_add_suite(suites[i]->name, NULL, NULL)
					  : NULL;

		for (const CU_TestInfo *test = suites[i]->tests;
		     suite != NULL && test->pName != NULL; test++)
			CU_add_test(suite, test->pName, test->pTestFunc);
	}
	CU_basic_set_mode(CU_BRM_VERBOSE);
	CU_basic_run_tests();
	passed = CU_get_number_of_tests_run() > 0 && CU_get_number_of_failures() == 0;
	CU_cleanup_registry();
	rte_eal_cleanup();
	return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Runs every suite, or those named as arguments. Run it from the top of the source tree. */
#include <stdlib.h>

#include <CUnit/Basic.h>
#include <rte_eal.h>

#include "base/memory.h"
#include "support/unit.h"

/* The build defines SUITES(X) as X(NAME) for each file test_NAME.c. */
#include "suites.h"

#define X(name) extern const struct suite name##_suite;
SUITES(X)
#undef X

static bool
is_selected(const char *name, char **names)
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
		test_die("cannot start");
	log_set_level(LOG_LEVEL_ERROR);
	for (size_t i = 0; i < RTE_DIM(suites); i++) {
		CU_pSuite suite = is_selected(suites[i]->name, argv + 1)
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

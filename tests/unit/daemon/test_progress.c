/* Tests the detection of stuck threads, on a fake clock. */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/daemon.h"
#include "daemon/progress.h"
#include "support/unit.h"

static void
a_reload_gives_only_the_signer_a_longer_timeout(void)
{
	struct dataplane *dataplane = memory_new_aligned(sizeof(*dataplane));
	struct thread *signer = &dataplane->threads[THREAD_SIGNER];
	struct thread *worker = &dataplane->threads[THREAD_FIRST_WORKER];
	struct daemon daemon = { .dataplane = dataplane, .signer_is_rechecking = true };
	struct progress progress = { 0 };
	struct error error = { "" };

	dataplane->worker_count = 2; /* the second worker has no queue, so it never runs */
	signer->doorbell.fd = worker->doorbell.fd = -1;
	thread_count_iteration(signer);
	for (usec_t now = 0; now <= 5 * MINUTE; now += MINUTE) {
		thread_count_iteration(worker);
		CU_ASSERT_EQUAL(progress_check(&progress, &daemon, now, SECOND, &error), 0);
	}
	CU_ASSERT_EQUAL(progress_check(&progress, &daemon, 6 * MINUTE, SECOND, &error), -1);
	CHECK_TEXT(error.text, "worker 0: has made no progress for 60.0 s");

	thread_count_iteration(worker);
	CU_ASSERT_EQUAL(progress_check(&progress, &daemon, 10 * MINUTE, SECOND, &error), -1);
	CHECK_TEXT(error.text, "signer: has made no progress for 600.0 s");
	free(dataplane);
}

const struct suite progress_suite = {
	"progress",
	(const CU_TestInfo[]){
		TEST(a_reload_gives_only_the_signer_a_longer_timeout),
		CU_TEST_INFO_NULL,
	},
};

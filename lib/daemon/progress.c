#include "daemon/progress.h"

#include "daemon/daemon.h"

/* The signer gets longer while it checks what may be millions of records in one iteration. */
#define RECHECK_TIMEOUT (10 * MINUTE)

static int
report_stuck(unsigned int id, usec_t waited, struct error *error)
{
	error_set(error, "has made no progress for %.1f s", (double)waited / SECOND);
	if (id >= THREAD_FIRST_WORKER)
		return error_wrap(error, "worker %u", id - THREAD_FIRST_WORKER);
	if (id == THREAD_SIGNER)
		return error_wrap(error, "signer");
	/* Messages call the kernel thread "bridge", and users may depend on that wording. */
	return error_wrap(error, "%s", id == THREAD_CONTROL ? "control core" : "bridge");
}

int
progress_check(struct progress *progress, struct daemon *daemon, usec_t now, usec_t timeout,
	       struct error *error)
{
	struct dataplane *dataplane = daemon->dataplane;
	/* Read the flag first: the signer counts an iteration before it clears the flag. */
	bool rechecking = daemon->signer_is_rechecking;
	int status = 0;

	for (unsigned int id = 0; id < THREAD_FIRST_WORKER + dataplane->worker_count; id++) {
		struct thread *thread = &dataplane->threads[id];
		uint64_t iterations =
			atomic_load_explicit(&thread->iterations, memory_order_relaxed);
		usec_t waited = now - progress->threads[id].woken_at;
		bool excused = id == THREAD_SIGNER && rechecking && waited < RECHECK_TIMEOUT;

		/*
		 * Skip threads that never count. The management core does not, nor
		 * does a thread with no loop to run, such as a worker without a queue.
		 */
		if (iterations == 0)
			continue;
		if (iterations != progress->threads[id].iterations) {
			progress->threads[id].iterations = iterations;
			progress->threads[id].woken_at = now;
			doorbell_force(&thread->doorbell);
		} else if (waited >= timeout && !excused && status == 0) {
			status = report_stuck(id, waited, error);
		}
	}
	return status;
}

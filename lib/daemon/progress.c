#include "daemon/progress.h"

#include "daemon/daemon.h"

/* In a reload, the control core checks millions of registrations against the sites in one lap. */
#define INSTALL_PATIENCE (10 * MINUTE)

static int
report(unsigned int id, usec_t span, struct error *error)
{
	error_set(error, "has made no progress for %.1f s", (double)span / SECOND);
	if (id >= THREAD_FIRST_WORKER)
		return error_wrap(error, "worker %u", id - THREAD_FIRST_WORKER);
	return error_wrap(error, "%s", id == THREAD_CONTROL ? "control core" : "bridge");
}

int
progress_check(struct progress *progress, struct daemon *daemon, usec_t now, usec_t patience,
	       struct error *error)
{
	struct dataplane *dataplane = daemon->dataplane;
	bool installing = daemon->installing; /* before the laps, which move before it is cleared */
	int status = 0;

	for (unsigned int id = 0; id < THREAD_FIRST_WORKER + dataplane->worker_count; id++) {
		struct thread *thread = &dataplane->threads[id];
		uint64_t iterations =
			atomic_load_explicit(&thread->iterations, memory_order_relaxed);
		usec_t span = now - progress->threads[id].woken_at;
		bool excused = id == THREAD_CONTROL && installing && span < INSTALL_PATIENCE;

		/* It counts none, or has no loop to run, as a worker without a queue. */
		if (iterations == 0)
			continue;
		if (iterations != progress->threads[id].iterations) {
			progress->threads[id].iterations = iterations;
			progress->threads[id].woken_at = now;
			doorbell_force(&thread->doorbell);
		} else if (span >= patience && !excused && status == 0) {
			status = report(id, span, error);
		}
	}
	return status;
}

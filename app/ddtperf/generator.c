/* Sends at a given rate, or in a closed loop: a new request for each answer that comes back. */
#include <rte_pause.h>

#include "ddtperf.h"

#define PAUSES 100 /* a few microseconds, too short for any server to empty the window */
#define LOSS_TIMEOUT (500 * MILLISECOND) /* without any answer, before requests count as lost */
#define MAX_BACKLOG 256 /* overdue requests; more would cause a flood after a stall */

/* Sends up to `due` requests if the window has room for the burst. Returns how many were sent. */
static unsigned int
send_burst(struct generator *generator, struct workload *workload, uint64_t due,
	   unsigned int in_flight)
{
	unsigned int count = RTE_MIN(RTE_MIN(BURST, due), workload->count - generator->next);
	uint32_t now = latency_clock();

	if (count == 0 || in_flight + count > generator->window)
		return 0;
	count = generator->io->send(generator->io, workload, generator->next, count);
	for (unsigned int i = 0; i < count; i++) {
		struct load_request *request = workload_request(workload, generator->next++);

		request->outstanding = true;
		request->sent_at = now;
	}
	if (!generator->once)
		generator->next %= workload->count;
	return count;
}

/*
 * Returns how many requests must be sent now to keep up the rate. `passed` counts the requests that
 * have been sent or skipped, and this function skips any beyond MAX_BACKLOG.
 */
static uint64_t
count_due(const struct generator *generator, usec_t elapsed, uint64_t *passed)
{
	uint64_t all = elapsed * generator->rate / SECOND;

	if (generator->rate == 0)
		return BURST;
	if (all - *passed > MAX_BACKLOG)
		*passed = all - MAX_BACKLOG;
	return all - *passed;
}

/*
 * Pauses briefly, and returns the time. The server may be on the sibling hyperthread, where
 * constant polling would take half of its cycles.
 */
static usec_t
pause_briefly(const struct generator *generator)
{
	for (int i = 0; i < (generator->rate == 0 ? PAUSES : 1); i++)
		rte_pause();
	return clock_now();
}

void
generator_run(struct generator *generator, struct workload *workload, usec_t duration,
	      struct load_results *results)
{
	usec_t start = clock_now(), now = start, last_answer = start;
	unsigned int in_flight = 0;
	uint64_t passed = 0;

	for (bool sending = true; sending || in_flight > 0;) {
		uint64_t due = sending ? count_due(generator, now - start, &passed) : 0;
		unsigned int sent = send_burst(generator, workload, due, in_flight);
		uint64_t answers = results->right + results->wrong;
		usec_t before = now;

		generator->io->receive(generator->io, workload, results);
		answers = results->right + results->wrong - answers;
		now = clock_now();
		results->sent += sent;
		passed += sent;
		in_flight += sent;
		in_flight -= RTE_MIN(answers, in_flight);
		if (answers > 0) {
			last_answer = now;
		} else if (before - last_answer > LOSS_TIMEOUT) {
			/*
			 * The timeout uses the time from before the last receive. Otherwise a stall
			 * of this process would look like a loss.
			 */
			in_flight = 0;
			last_answer = now;
		}
		if (sent + answers == 0) {
			now = pause_briefly(generator);
			results->waiting += now - before;
		}
		sending = now - start < duration && generator->next < workload->count;
	}
	results->elapsed = now - start;
}

/* Sends at a given rate, or in a closed loop: a new request for each answer that comes back. */
#include <rte_pause.h>

#include "ddtperf.h"

#define PAUSES 100 /* a few microseconds, in which no server empties the window */
#define LOSS_AFTER (500 * MILLISECOND) /* of silence, the requests in flight are given up */
#define MAX_ARREARS 256		       /* or a pause of ours would be followed by a flood */

static unsigned int
send_burst(struct generator *generator, struct workload *workload, uint64_t due,
	   unsigned int in_flight)
{
	unsigned int count = RTE_MIN(RTE_MIN(BURST, due), workload->count - generator->next);
	uint32_t now = latency_clock();

	if (count == 0 || in_flight + count > generator->window)
		return 0;
	count = generator->link->send(generator->link, workload, generator->next, count);
	for (unsigned int i = 0; i < count; i++) {
		struct load_request *load_request = workload_request(workload, generator->next++);

		load_request->outstanding = true;
		load_request->sent_at = now;
	}
	if (!generator->once)
		generator->next %= workload->count;
	return count;
}

/* How many requests the rate calls for by now. `passed` counts those sent or let go. */
static uint64_t
count_due(const struct generator *generator, usec_t elapsed, uint64_t *passed)
{
	uint64_t all = elapsed * generator->rate / SECOND;

	if (generator->rate == 0)
		return BURST;
	if (all - *passed > MAX_ARREARS)
		*passed = all - MAX_ARREARS;
	return all - *passed;
}

/* The server may be on the other thread of this core, where polling would take half its cycles. */
static usec_t
stand_by(const struct generator *generator)
{
	for (int i = 0; i < (generator->rate == 0 ? PAUSES : 1); i++)
		rte_pause();
	return clock_now();
}

void
generator_run(struct generator *generator, struct workload *workload, usec_t duration,
	      struct tally *tally)
{
	usec_t start = clock_now(), now = start, last_answer = start;
	unsigned int in_flight = 0;
	uint64_t passed = 0;

	for (bool sending = true; sending || in_flight > 0;) {
		uint64_t due = sending ? count_due(generator, now - start, &passed) : 0;
		unsigned int sent = send_burst(generator, workload, due, in_flight);
		uint64_t answers = tally->right + tally->wrong;
		usec_t before = now;

		generator->link->receive(generator->link, workload, tally);
		answers = tally->right + tally->wrong - answers;
		now = clock_now();
		tally->sent += sent;
		passed += sent;
		in_flight += sent;
		in_flight -= RTE_MIN(answers, in_flight);
		if (answers > 0) {
			last_answer = now;
		} else if (before - last_answer > LOSS_AFTER) {
			/* Judged from before the last look, lest it be that we were not running. */
			in_flight = 0;
			last_answer = now;
		}
		if (sent + answers == 0) {
			now = stand_by(generator);
			tally->waiting += now - before;
		}
		sending = now - start < duration && generator->next < workload->count;
	}
	tally->elapsed = now - start;
}

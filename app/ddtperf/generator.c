/* A closed loop: a new request goes out for each answer that comes back. */
#include <rte_pause.h>

#include "ddtperf.h"

#define PAUSES 100 /* a few microseconds, in which no server empties the window */
#define LOSS_AFTER (500 * MILLISECOND) /* of silence, the requests in flight are given up */

static unsigned int
send_burst(struct generator *generator, struct workload *workload, unsigned int in_flight)
{
	unsigned int count = RTE_MIN(BURST, workload->count - generator->next);

	if (in_flight + count > generator->window)
		return 0;
	count = generator->link->send(generator->link, workload, generator->next, count);
	for (unsigned int i = 0; i < count; i++)
		workload_probe(workload, generator->next++)->outstanding = true;
	generator->next %= workload->count;
	return count;
}

/* The server may be on the other thread of this core, where polling would take half its cycles. */
static usec_t
stand_by(void)
{
	for (int i = 0; i < PAUSES; i++)
		rte_pause();
	return clock_now();
}

struct tally
generator_run(struct generator *generator, struct workload *workload, usec_t duration)
{
	usec_t start = clock_now(), now = start, last_answer = start;
	unsigned int in_flight = 0;
	struct tally tally = { 0 };

	while (now - start < duration || in_flight > 0) {
		unsigned int sent =
			now - start < duration ? send_burst(generator, workload, in_flight) : 0;
		uint64_t answers = tally.right + tally.wrong;
		usec_t before = now;

		generator->link->receive(generator->link, workload, &tally);
		answers = tally.right + tally.wrong - answers;
		now = clock_now();
		tally.sent += sent;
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
			now = stand_by();
			tally.waiting += now - before;
		}
	}
	tally.elapsed = now - start;
	return tally;
}

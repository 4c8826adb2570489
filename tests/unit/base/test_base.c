/* Tests of timers, escaping and the log's rate limit. */
#include "base/text.h"
#include "support/unit.h"

#define TIMER_COUNT 100

static usec_t
earliest(const usec_t *deadlines)
{
	usec_t least = NEVER;

	for (int i = 0; i < TIMER_COUNT; i++)
		least = deadlines[i] < least ? deadlines[i] : least;
	return least;
}

static void
timers_agree_with_a_linear_scan(void)
{
	struct timer items[TIMER_COUNT] = { 0 }, *due;
	usec_t deadlines[TIMER_COUNT], now = 0;
	struct timers timers = { 0 };
	unsigned int wrong = 0, fired = 0;
	uint64_t random = 1;

	memset(deadlines, 0xff, sizeof(deadlines));
	for (int step = 0; step < 20000; step++, now++) {
		uint32_t i = random_below(&random, TIMER_COUNT);

		deadlines[i] = step % 4 == 0 ? NEVER : now + random_below(&random, 200);
		if (deadlines[i] == NEVER)
			timers_stop(&timers, &items[i]);
		else
			timers_set(&timers, &items[i], deadlines[i]);
		for (; (due = timers_take_due(&timers, now)) != NULL; fired++) {
			wrong += deadlines[due - items] != now;
			deadlines[due - items] = NEVER;
		}
		wrong += timers_next(&timers) != earliest(deadlines) || earliest(deadlines) <= now;
	}
	CU_ASSERT_EQUAL(wrong, 0);
	CU_ASSERT(fired > 1000);
	timers_release(&timers);
}

static void
escaped_text_cannot_start_a_new_line(void)
{
	char text[32];

	text_escape(text, sizeof(text), "a\nb\x1b[2J\xff");
	CHECK_TEXT(text, "a\\x0ab\\x1b[2J\\xff");
	text_escape(text, 8, "ab\n\n\n");
	CHECK_TEXT(text, "ab\\x0a");
}

static void
a_flood_of_events_logs_only_a_few(void)
{
	struct log_limit limit = { 0 };
	unsigned int lines = 0;

	for (usec_t now = 0; now < MINUTE; now += MILLISECOND)
		lines += log_limit_allows(&limit, now);
	CU_ASSERT_EQUAL(lines, 6 * 20);
	CU_ASSERT_EQUAL(log_limit_flush(&limit, MINUTE - 1), MINUTE);
	CU_ASSERT_EQUAL(log_limit_flush(&limit, MINUTE), NEVER);
	CU_ASSERT_EQUAL(log_limit_flush(&limit, MINUTE - 1), NEVER);
}

const struct suite base_suite = {
	"base",
	(const CU_TestInfo[]){
		TEST(timers_agree_with_a_linear_scan),
		TEST(escaped_text_cannot_start_a_new_line),
		TEST(a_flood_of_events_logs_only_a_few),
		CU_TEST_INFO_NULL,
	},
};

#include "base/counters.h"

#define X(id, name, help) { #name, help },
static const struct {
	const char *name, *help;
} counter_table[COUNTER_END] = { { "accepted", "" }, EVENT_COUNTERS(X) DROP_COUNTERS(X) };
#undef X

void
counters_sum(struct counters *total, const struct counters *counters)
{
	for (int i = COUNTER_FIRST; i < COUNTER_END; i++)
		total->values[i] += __atomic_load_n(&counters->values[i], __ATOMIC_RELAXED);
}

const char *
counter_name(enum counter counter)
{
	return counter_table[counter].name;
}

const char *
counter_help(enum counter counter)
{
	return counter_table[counter].help;
}

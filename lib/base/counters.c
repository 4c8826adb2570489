#include "base/counters.h"

void
counters_sum(struct counters *total, const struct counters *counters)
{
	for (int i = COUNTER_FIRST; i < COUNTER_END; i++)
		total->values[i] += __atomic_load_n(&counters->values[i], __ATOMIC_RELAXED);
}

const char *
counter_name(enum counter counter)
{
#define X(id, name) #name,
	static const char *const names[] = { "accepted", EVENT_COUNTERS(X) DROP_COUNTERS(X) };
#undef X

	return names[counter];
}

/*
 * Lists the holes by bisecting the authority. A node finds holes in another way, so a mistake in
 * either method shows up as a wrong answer.
 */
#include "base/memory.h"
#include "workload/workload.h"

struct search {
	const struct rule *next, *end; /* the rules not yet visited, sorted by prefix */
	struct xeid *holes;
	size_t count;
};

static struct xeid
half_of(const struct xeid *prefix, bool upper)
{
	unsigned int length = xeid_mask_length(prefix);
	struct xeid half = *prefix;

	half.bits++;
	*(length < 64 ? &half.high : &half.low) |= (uint64_t)upper << (63 - length % 64);
	return half;
}

static bool
has_next_within(const struct search *search, const struct xeid *prefix)
{
	return search->next < search->end && xeid_covers(prefix, &search->next->prefix);
}

/*
 * Adds the holes in `prefix` to the list, and steps over the rules in it. The prefix is a hole if
 * it holds only authorities and hints, and has no hole if another kind of rule matches it exactly.
 * Otherwise each half is searched.
 */
static void
bisect(struct search *search, struct xeid prefix)
{
	while (has_next_within(search, &prefix) && search->next->kind < RULE_DELEGATION)
		search->next++;
	if (!has_next_within(search, &prefix)) {
		ARRAY_APPEND(search->holes, search->count, prefix);
	} else if (search->next->prefix.bits > prefix.bits) {
		bisect(search, half_of(&prefix, false));
		bisect(search, half_of(&prefix, true));
	} else {
		while (has_next_within(search, &prefix))
			search->next++;
	}
}

struct xeid *
holes_list(const struct config *config, size_t *count)
{
	struct search search = { .next = config->rules.items };

	search.end = config->rules.count > 0 ? search.next + config->rules.count : search.next;
	while (search.next < search.end) {
		const struct rule *rule = search.next++;

		if (rule->kind == RULE_AUTHORITY && !xeid_is_range(&rule->prefix))
			bisect(&search, rule->prefix);
		else if (rule->kind >= RULE_DELEGATION)
			while (has_next_within(&search, &rule->prefix))
				search.next++;
	}
	*count = search.count;
	return search.holes;
}

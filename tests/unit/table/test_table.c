/* Tests of the trie and DIR-24-8, mostly against a linear scan on random prefixes. */
#include <pthread.h>
#include <stdlib.h>

#include <rte_fib.h>
#include <rte_rcu_qsbr.h>

#include "base/memory.h"
#include "support/prefix_model.h"

#define MAX_PREFIXES 300

/* The model: a plain list of prefixes, each with a distinct value. */
struct set {
	struct xeid prefixes[MAX_PREFIXES];
	uintptr_t values[MAX_PREFIXES];
	size_t count;
};

static int
set_find(const struct set *set, const struct xeid *prefix)
{
	for (size_t i = 0; i < set->count; i++)
		if (xeid_equal(&set->prefixes[i], prefix))
			return (int)i;
	return -1;
}

static void *
value_at(const struct set *set, int index)
{
	return index >= 0 ? (void *)set->values[index] : NULL;
}

static bool
match_is_right(const struct set *set, const struct xeid *eid, struct match match, uint64_t seed)
{
	void *value = value_at(set, naive_longest(set->prefixes, set->count, eid));
	unsigned int span = naive_span(set->prefixes, set->count, eid, 0);

	return CHECK(match.value == value && match.span == span,
		     "seed %lu, %s: got %p /%u, expected %p /%u", seed, xeid_text(eid).text,
		     match.value, match.span, value, span);
}

static void *
naive_next(const struct set *set, const struct xeid *after)
{
	int best = -1;

	for (size_t i = 0; i < set->count; i++)
		if ((after == NULL || xeid_compare(&set->prefixes[i], after) > 0) &&
		    (best < 0 || xeid_compare(&set->prefixes[i], &set->prefixes[best]) < 0))
			best = (int)i;
	return value_at(set, best);
}

static bool
trie_agrees(const struct trie *trie, const struct set *set, struct universe *universe,
	    uint64_t seed)
{
	struct xeid eids[4], key = random_prefix(universe);
	const struct xeid *pointers[RTE_DIM(eids)];
	struct match matches[RTE_DIM(eids)];
	bool right = true;

	for (size_t i = 0; i < RTE_DIM(eids); i++) {
		eids[i] = random_eid(universe);
		pointers[i] = &eids[i];
	}
	trie_lookup_burst(trie, pointers, RTE_DIM(eids), matches);
	matches[0] = trie_lookup(trie, &eids[0]);
	for (size_t i = 0; i < RTE_DIM(eids); i++)
		right = right && match_is_right(set, &eids[i], matches[i], seed);
	return right &&
	       CHECK(trie->count == set->count &&
			     trie_get(trie, &key) == value_at(set, set_find(set, &key)) &&
			     trie_cover(trie, &key, key.bits) ==
				     value_at(set,
					      naive_longest(set->prefixes, set->count, &key)) &&
			     trie_next(trie, &key) == naive_next(set, &key) &&
			     trie_next(trie, NULL) == naive_next(set, NULL),
		     "seed %lu: count, get, cover or next of %s", seed, xeid_text(&key).text);
}

static void
change_both(struct trie *trie, struct set *set, struct universe *universe, bool growing,
	    uintptr_t value)
{
	bool insert = random_below(&universe->random, 4) != 0 ? growing : !growing;
	bool existing = set->count > 0 && random_below(&universe->random, 8) < (insert ? 1U : 7U);
	struct xeid prefix = existing ? set->prefixes[random_below(&universe->random, set->count)]
				      : random_prefix(universe);
	int index = set_find(set, &prefix);

	if (insert && set->count < MAX_PREFIXES) {
		CU_ASSERT_PTR_EQUAL(trie_insert(trie, &prefix, (void *)value),
				    value_at(set, index));
		index = index >= 0 ? index : (int)set->count++;
		set->prefixes[index] = prefix;
		set->values[index] = value;
		return;
	}
	CU_ASSERT_PTR_EQUAL(trie_remove(trie, &prefix), value_at(set, index));
	if (index >= 0) {
		set->prefixes[index] = set->prefixes[--set->count];
		set->values[index] = set->values[set->count];
	}
}

static void
trie_agrees_with_a_linear_scan_as_it_grows_and_shrinks(void)
{
	for (uint64_t seed = 1; seed <= 40; seed++) {
		struct universe universe = universe_of(seed);
		struct trie *trie = trie_create(NUMA_ANY, NULL);
		uintptr_t steps = 10 * seed, step = 1;
		struct set set = { 0 };
		bool right = true;

		for (; right && (step <= steps || set.count > 0); step++) {
			change_both(trie, &set, &universe, step <= steps, step);
			right = trie_agrees(trie, &set, &universe, seed);
		}
		CHECK(!right || trie->root == NULL, "seed %lu: the empty trie keeps a trie node",
		      seed);
		trie_free(trie);
	}
}

static void
a_trie_node_can_be_completely_full(void)
{
	struct trie *trie = trie_create(NUMA_ANY, NULL);
	struct xeid last = XEID_EVERYTHING, *prefix;
	static struct xeid prefixes[256];
	size_t count = 0, seen = 0;

	/*
	 * Insert every prefix of one to seven bits: one trie node gets 126 values and 64 children.
	 */
	for (unsigned int length = 1; length <= 7; length++) {
		for (uint64_t value = 0; value < 1U << length; value++, count++) {
			prefixes[count] = (struct xeid){ .high = value << (64 - length),
							 .family = AFI_IPV4,
							 .bits = XEID_ADDRESS_START + length };
			trie_insert(trie, &prefixes[count], &prefixes[count]);
		}
	}
	for (; (prefix = trie_next(trie, &last)) != NULL && xeid_compare(prefix, &last) > 0;
	     last = *prefix)
		seen++;
	CU_ASSERT_EQUAL(seen, count);
	for (size_t i = 0; i < count; i++)
		CU_ASSERT_PTR_EQUAL(trie_remove(trie, &prefixes[i]), &prefixes[i]);
	trie_free(trie);
}

static void
churn_does_not_grow_the_trie(void)
{
	struct xeid prefix = xeid_of("2001:db8:1::/48"), other = xeid_of("2001:db8:2::/48");
	struct trie *trie = trie_create(NUMA_ANY, NULL);
	size_t mapped;

	trie_insert(trie, &other, trie);
	mapped = trie->arena.mapped;
	for (int i = 0; i < 100000; i++) {
		trie_insert(trie, &prefix, trie);
		trie_remove(trie, &prefix);
	}
	CU_ASSERT_EQUAL(trie->arena.mapped, mapped);
	trie_free(trie);
}

static int
compare_prefixes(const void *a, const void *b)
{
	return xeid_compare(a, b);
}

/* Sorts the set, and gives each prefix a cell of the table as its value. */
static struct table *
table_of(struct set *set, size_t direct_threshold)
{
	struct table *table = table_create(set->count + 1, NUMA_ANY);
	struct table_row rows[MAX_PREFIXES];

	qsort(set->prefixes, set->count, sizeof(struct xeid), compare_prefixes);
	for (size_t i = 0; i < set->count; i++) {
		rows[i] = (struct table_row){ set->prefixes[i], i + 1 };
		set->values[i] = (uintptr_t)table_cell(table, i + 1);
	}
	table_index(table, rows, set->count, direct_threshold, &(struct error){ "" });
	return table;
}

static void
fill_set(struct set *set, struct universe *universe)
{
	for (int i = 0; i < MAX_PREFIXES; i++) {
		struct xeid prefix = random_prefix(universe);

		if (set_find(set, &prefix) < 0)
			set->prefixes[set->count++] = prefix;
	}
}

static void
dir24_and_trie_together_agree_with_a_linear_scan(void)
{
	unsigned int direct_count = 0;

	for (uint64_t seed = 1; seed <= 12; seed++) {
		struct universe universe = universe_of(seed);
		struct set set = { 0 };
		struct table *table;
		bool right = true;

		fill_set(&set, &universe);
		table = table_of(&set, 20);
		direct_count += table->direct_count;
		for (unsigned int burst = 0; burst < 60 && right; burst++) {
			unsigned int count = 1 + burst % LOOKUP_BURST;
			const struct xeid *pointers[LOOKUP_BURST];
			struct match matches[LOOKUP_BURST];
			struct xeid eids[LOOKUP_BURST];

			for (unsigned int i = 0; i < count; i++) {
				eids[i] = random_eid(&universe);
				pointers[i] = &eids[i];
			}
			table_lookup_burst(table, pointers, count, matches);
			for (unsigned int i = 0; i < count && right; i++)
				right = match_is_right(&set, &eids[i], matches[i], seed) &&
					match_is_right(&set, &eids[i],
						       table_lookup(table, &eids[i]), seed);
		}
		table_free(table);
	}
	CU_ASSERT(direct_count > 5);
}

static void
dir24_agrees_with_rte_fib(void)
{
	struct rte_fib_conf conf = {
		.type = RTE_FIB_DIR24_8,
		.max_routes = MAX_PREFIXES,
		.dir24_8 = { .nh_sz = RTE_FIB_DIR24_8_2B, .num_tbl8 = MAX_PREFIXES },
	};
	struct rte_fib *fib = rte_fib_create("oracle", SOCKET_ID_ANY, &conf);
	struct universe universe = { 1, 2, { xeid_of("10.1.2.3"), xeid_of("203.0.113.255") } };
	struct set all = { 0 }, set = { 0 };
	unsigned int differences = 0;
	struct table *table;

	CU_ASSERT_PTR_NOT_NULL_FATAL(fib);
	fill_set(&all, &universe);
	for (size_t i = 0; i < all.count; i++)
		if (all.prefixes[i].iid == 0 && xeid_mask_length(&all.prefixes[i]) > 0)
			set.prefixes[set.count++] = all.prefixes[i];
	table = table_of(&set, 1);
	for (size_t i = 0; i < set.count; i++)
		CU_ASSERT_EQUAL(rte_fib_add(fib, set.prefixes[i].high >> 32,
					    xeid_mask_length(&set.prefixes[i]), i + 1),
				0);
	for (int i = 0; i < 100000; i++) {
		struct xeid eid = random_eid(&universe);
		uint32_t address = eid.high >> 32;
		uint64_t cell;

		eid.iid = 0;
		rte_fib_lookup_bulk(fib, &address, &cell, 1);
		differences += table_lookup(table, &eid).value != table_cell(table, cell);
	}
	CU_ASSERT_EQUAL(differences, 0);
	table_free(table);
	rte_fib_free(fib);
}

struct trie_race {
	struct trie *trie;
	struct rte_rcu_qsbr *rcu;
	atomic_bool done;
	atomic_ulong lookups;
	unsigned long wrong;
};

static void *
look_up_until_done(void *argument)
{
	struct universe universe = universe_of(5);
	struct trie_race *race = argument;

	rte_rcu_qsbr_thread_online(race->rcu, 0);
	for (; !race->done; race->lookups++) {
		struct xeid eid = random_eid(&universe);
		struct match match = trie_lookup(race->trie, &eid);
		const struct xeid *prefix = match.value;

		race->wrong +=
			prefix == NULL || !xeid_covers(prefix, &eid) || match.span < prefix->bits;
		rte_rcu_qsbr_quiescent(race->rcu, 0);
	}
	rte_rcu_qsbr_thread_offline(race->rcu, 0);
	return NULL;
}

static void
a_reader_never_sees_a_torn_or_freed_entry(void)
{
	struct trie_race race = { .rcu = memory_new_aligned(rte_rcu_qsbr_get_memsize(1)) };
	struct universe universe = universe_of(5);
	struct rcu_defer *rcu_defer;
	pthread_t reader;
	void *value;

	rte_rcu_qsbr_init(race.rcu, 1);
	rte_rcu_qsbr_thread_register(race.rcu, 0);
	rcu_defer = rcu_defer_create("race", race.rcu);
	race.trie = trie_create(NUMA_ANY, rcu_defer);
	trie_insert(race.trie, &XEID_EVERYTHING, memory_new(sizeof(struct xeid)));
	CU_ASSERT_EQUAL_FATAL(pthread_create(&reader, NULL, look_up_until_done, &race), 0);

	for (int i = 0; i < 300000 || race.lookups < 300000; i++) {
		struct xeid prefix = random_prefix(&universe);

		if (i % 2 == 0 || prefix.bits == 0)
			value = trie_insert(race.trie, &prefix,
					    memory_copy(&prefix, sizeof(prefix)));
		else
			value = trie_remove(race.trie, &prefix);
		rcu_defer_free(rcu_defer, value);
	}
	race.done = true;
	pthread_join(reader, NULL);
	CU_ASSERT_EQUAL(race.wrong, 0);

	while ((value = trie_next(race.trie, NULL)) != NULL)
		rcu_defer_free(rcu_defer, trie_remove(race.trie, value));
	rcu_defer_destroy(rcu_defer);
	trie_free(race.trie);
	free(race.rcu);
}

const struct suite table_suite = {
	"table",
	(const CU_TestInfo[]){
		TEST(trie_agrees_with_a_linear_scan_as_it_grows_and_shrinks),
		TEST(a_trie_node_can_be_completely_full),
		TEST(churn_does_not_grow_the_trie),
		TEST(dir24_and_trie_together_agree_with_a_linear_scan),
		TEST(dir24_agrees_with_rte_fib),
		TEST(a_reader_never_sees_a_torn_or_freed_entry),
		CU_TEST_INFO_NULL,
	},
};

#include "table/table.h"

#include <stdlib.h>

#include <rte_prefetch.h>

#include "base/memory.h"
#include "table/dir24.h"

/* Added to a trie value that points to a DIR-24-8 rather than to a cell. */
#define DIRECT_TAG 1

static inline const struct dir24 *
as_direct(const void *value)
{
	return (uintptr_t)value & DIRECT_TAG ? (const void *)((const char *)value - DIRECT_TAG)
					     : NULL;
}

struct table *
table_create(uint32_t cell_count, int numa_node)
{
	struct table *table = memory_new_aligned(sizeof(*table));

	arena_init(&table->arena, numa_node);
	table->trie = trie_create(numa_node, NULL);
	table->cells =
		arena_alloc(&table->arena, (size_t)cell_count * TABLE_CELL_SIZE, TABLE_CELL_SIZE);
	return table;
}

void
table_free(struct table *table)
{
	if (table == NULL)
		return;
	trie_free(table->trie);
	arena_release(&table->arena);
	free(table);
}

static void
add_direct(struct table *table, const struct table_row *rows, size_t count)
{
	struct xeid family = xeid_resize(&rows->prefix, XEID_ADDRESS_START);
	/* Any range of instances around these rows came before them. */
	const uint8_t *outer = trie_cover(table->trie, &family, XEID_IID_BITS);
	uint32_t outer_cell = outer != NULL ? (outer - table->cells) / TABLE_CELL_SIZE : 0;

	trie_insert(table->trie, &family,
		    (char *)dir24_build(&table->arena, rows, count, outer_cell) + DIRECT_TAG);
	table->direct_count++;
}

void
table_index(struct table *table, const struct table_row *rows, size_t count,
	    size_t direct_threshold)
{
	for (size_t first = 0, end = 0; first < count; first = end) {
		while (end < count &&
		       xeid_space(&rows[end].prefix) == xeid_space(&rows[first].prefix))
			end++;
		if (rows[first].prefix.family == AFI_IPV4 && end - first >= direct_threshold) {
			add_direct(table, &rows[first], end - first);
			continue;
		}
		for (size_t i = first; i < end; i++)
			trie_insert(table->trie, &rows[i].prefix, table_cell(table, rows[i].cell));
	}
}

static inline struct match
match_of_leaf(const struct table *table, uint32_t leaf)
{
	return (struct match){ table_cell(table, dir24_cell(leaf)), dir24_span(leaf) };
}

struct match
table_lookup(const struct table *table, const struct xeid *eid)
{
	struct match match = trie_lookup(table->trie, eid);
	const struct dir24 *dir = as_direct(match.value);

	if (dir == NULL)
		return match;
	return match_of_leaf(table, *dir24_follow(dir, dir24_first(dir, eid), eid));
}

/* Fills `matches` from the trie, but asks only once if all are in one DIR-24-8. */
static inline void
consult_trie(const struct table *table, const struct xeid *const *eids, unsigned int count,
	     struct match *matches)
{
	bool one_space = table->direct_count > 0 && count > 0;
	struct match first = { 0 };

	for (unsigned int i = 1; i < count && one_space; i++)
		one_space = xeid_space(eids[i]) == xeid_space(eids[0]);
	if (one_space)
		first = trie_lookup(table->trie, eids[0]);
	if (as_direct(first.value) == NULL) {
		trie_lookup_burst(table->trie, eids, count, matches);
		return;
	}
	for (unsigned int i = 0; i < count; i++)
		matches[i] = first;
}

void
table_lookup_burst(const struct table *table, const struct xeid *const *eids, unsigned int count,
		   struct match *matches)
{
	struct {
		const uint32_t *leaf;
		unsigned int index;
	} direct[LOOKUP_BURST];
	unsigned int direct_count = 0;

	consult_trie(table, eids, count, matches);

	/* Each pass starts the memory reads that the next one needs. */
	for (unsigned int i = 0; i < count; i++) {
		const struct dir24 *dir = as_direct(matches[i].value);

		if (dir != NULL) {
			direct[direct_count].leaf = dir24_first(dir, eids[i]);
			direct[direct_count].index = i;
			rte_prefetch0(direct[direct_count++].leaf);
		}
	}
	for (unsigned int n = 0; n < direct_count; n++) {
		unsigned int i = direct[n].index;

		direct[n].leaf = dir24_follow(as_direct(matches[i].value), direct[n].leaf, eids[i]);
		rte_prefetch0(direct[n].leaf);
	}
	for (unsigned int n = 0; n < direct_count; n++) {
		matches[direct[n].index] = match_of_leaf(table, *direct[n].leaf);
		rte_prefetch0(matches[direct[n].index].value);
	}
}

/* Building and looking up a read-only table. In this file, "direct" means held in a DIR-24-8. */
#include "table/table.h"

#include <stdlib.h>

#include <rte_prefetch.h>

#include "base/headroom.h"
#include "base/memory.h"
#include "table/dir24.h"

/* This is added to a trie value that points to a DIR-24-8, to tell it from a pointer to a cell. */
#define DIRECT_TAG 1

#define ROWS_PER_CHECK 4096 /* between two looks at how much memory is left */

/* Returns the DIR-24-8 that a trie value points to, or NULL if the value is a cell. */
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
	/* A range of instances that covers these rows sorts before them, so it is in the trie. */
	const uint8_t *outer = trie_cover(table->trie, &family, XEID_IID_BITS);
	uint32_t outer_cell = outer != NULL ? (outer - table->cells) / TABLE_CELL_SIZE : 0;
	struct dir24 *dir = dir24_build(&table->arena, rows, count, outer_cell);

	trie_insert(table->trie, &family, (char *)dir + DIRECT_TAG);
	if (count > table->largest_count) {
		table->largest = dir;
		table->largest_space = xeid_space(&family);
		table->largest_count = count;
	}
	table->direct_count++;
}

int
table_index(struct table *table, const struct table_row *rows, size_t count,
	    size_t direct_threshold, struct error *error)
{
	for (size_t first = 0, end = 0; first < count; first = end) {
		while (end < count &&
		       xeid_space(&rows[end].prefix) == xeid_space(&rows[first].prefix))
			end++;
		if (rows[first].prefix.family == AFI_IPV4 && end - first >= direct_threshold) {
			if (headroom_check(dir24_size(&rows[first], end - first) +
						   arena_growth(&table->arena),
					   error) < 0)
				return -1;
			add_direct(table, &rows[first], end - first);
			continue;
		}
		for (size_t i = first; i < end; i++) {
			if (i % ROWS_PER_CHECK == 0 &&
			    headroom_check(arena_growth(&table->trie->arena), error) < 0)
				return -1;
			trie_insert(table->trie, &rows[i].prefix, table_cell(table, rows[i].cell));
		}
	}
	return 0;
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

/* The EIDs of a burst that are looked up in a DIR-24-8, and their positions in the burst. */
struct direct_batch {
	unsigned int count;
	const struct dir24 *dirs[LOOKUP_BURST];
	const uint32_t *leaves[LOOKUP_BURST];
	unsigned int indexes[LOOKUP_BURST];
};

static inline void
add_to_batch(struct direct_batch *batch, const struct dir24 *dir, const struct xeid *eid,
	     unsigned int index)
{
	batch->dirs[batch->count] = dir;
	batch->leaves[batch->count] = dir24_first(dir, eid);
	rte_prefetch0(batch->leaves[batch->count]);
	batch->indexes[batch->count++] = index;
}

/*
 * Each pass prefetches what the next pass reads. The prefetches are issued close together on
 * purpose: one that misses the TLB stalls the instructions after it, but not further prefetches.
 */
FLATTEN void
table_lookup_burst(const struct table *table, const struct xeid *const *eids, unsigned int count,
		   struct match *matches)
{
	const struct xeid *others[LOOKUP_BURST];
	struct match found[LOOKUP_BURST];
	unsigned int indexes[LOOKUP_BURST], other_count = 0;
	struct direct_batch direct;

	direct.count = 0;
	for (unsigned int i = 0; i < count; i++) {
		if (xeid_space(eids[i]) == table->largest_space) {
			add_to_batch(&direct, table->largest, eids[i], i);
		} else {
			indexes[other_count] = i;
			others[other_count++] = eids[i];
		}
	}
	if (other_count > 0)
		trie_lookup_burst(table->trie, others, other_count, found);
	for (unsigned int n = 0; n < other_count; n++) {
		if (as_direct(found[n].value) != NULL)
			add_to_batch(&direct, as_direct(found[n].value), others[n], indexes[n]);
		else
			matches[indexes[n]] = found[n];
	}
	/* Prefetch the cell, or the second leaf for the few EIDs whose first leaf names a group. */
	for (unsigned int n = 0; n < direct.count; n++) {
		const uint32_t *leaf =
			dir24_follow(direct.dirs[n], direct.leaves[n], eids[direct.indexes[n]]);

		rte_prefetch0(leaf != direct.leaves[n] ? (const void *)leaf
						       : table_cell(table, dir24_cell(*leaf)));
		direct.leaves[n] = leaf;
	}
	for (unsigned int n = 0; n < direct.count; n++) {
		matches[direct.indexes[n]] = match_of_leaf(table, *direct.leaves[n]);
		rte_prefetch0(matches[direct.indexes[n]].value);
	}
}

/*
 * A table that is built once, on the management core, and then only read. Each large IPv4 instance
 * gets a DIR-24-8, which answers in one memory access or two for 64 MiB; everything else goes in
 * the trie, which also leads to the DIR-24-8s. rte_fib would not do: it cannot say how wide a hole
 * is, and its IPv6 form costs 64 MiB for each instance.
 *
 * The table owns its values, as cells on the same NUMA node that start on a cache line.
 */
#pragma once

#include "table/trie.h"

#define TABLE_CELL_SIZE 64
#define TABLE_MAX_CELLS (1U << 26)

/* From this many prefixes on, DIR-24-8 costs an instance at most a kilobyte for each. */
#define TABLE_DIRECT_THRESHOLD 65536

struct table_row {
	struct xeid prefix;
	uint32_t cell; /* where its value starts; never 0 */
};

struct table {
	struct trie *trie;
	uint8_t *cells;
	/* The DIR-24-8 with the most prefixes, or NULL, and its xeid_space(). It needs no trie. */
	const struct dir24 *largest;
	uint64_t largest_space;
	size_t largest_count;
	unsigned int direct_count; /* how many instances use DIR-24-8 */
	struct arena arena;
};

/* A table with zeroed cells, for the caller to fill. */
struct table *table_create(uint32_t cell_count, int numa_node);

/* Indexes the cells, once. The rows are distinct and in xeid_compare()'s order. */
void table_index(struct table *table, const struct table_row *rows, size_t count,
		 size_t direct_threshold);
void table_free(struct table *table);

static inline void *
table_cell(const struct table *table, uint32_t cell)
{
	return cell != 0 ? table->cells + (size_t)cell * TABLE_CELL_SIZE : NULL;
}

/* As trie_lookup() and trie_lookup_burst(). */
struct match table_lookup(const struct table *table, const struct xeid *eid);
void table_lookup_burst(const struct table *table, const struct xeid *const *eids,
			unsigned int count, struct match *matches);

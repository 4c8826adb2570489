/*
 * A longest-match table that the management core builds once, and that any thread may then read.
 * Each large IPv4 instance gets a DIR-24-8, which takes 64 MiB and answers in one or two memory
 * accesses. Everything else goes in a trie, which also points to the DIR-24-8s. rte_fib does not
 * fit: it cannot say how wide a hole is, and its IPv6 form costs 64 MiB for each instance.
 *
 * The table owns its values. Each takes one or more cells, which are aligned to cache lines and lie
 * on the table's NUMA node.
 */
#pragma once

#include "table/trie.h"

#define TABLE_CELL_SIZE 64
#define TABLE_MAX_CELLS (1U << 26)

/* With this many prefixes, an instance's DIR-24-8 costs about a kilobyte for each prefix. */
#define TABLE_DIRECT_THRESHOLD 65536

struct table_row {
	struct xeid prefix;
	uint32_t cell; /* the first cell of the prefix's value; never 0 */
};

struct table {
	struct trie *trie;
	uint8_t *cells;
	/*
	 * The DIR-24-8 with the most prefixes, or NULL, and its xeid_space(). Lookups in a burst go
	 * straight to it, without the trie.
	 */
	const struct dir24 *largest;
	uint64_t largest_space;
	size_t largest_count;
	unsigned int direct_count; /* how many instances use DIR-24-8 */
	struct arena arena;
};

/* Returns a table with zeroed cells, for the caller to fill. */
struct table *table_create(uint32_t cell_count, int numa_node);

/*
 * Adds all the prefixes, and may be called only once. The rows must be distinct and in
 * xeid_compare()'s order. An IPv4 instance with `direct_threshold` rows or more gets a DIR-24-8.
 * Fails only if headroom_check() does.
 */
int table_index(struct table *table, const struct table_row *rows, size_t count,
		size_t direct_threshold, struct error *error);
void table_free(struct table *table);

static inline void *
table_cell(const struct table *table, uint32_t cell)
{
	return cell != 0 ? table->cells + (size_t)cell * TABLE_CELL_SIZE : NULL;
}

/* These work like trie_lookup() and trie_lookup_burst(). */
struct match table_lookup(const struct table *table, const struct xeid *eid);
void table_lookup_burst(const struct table *table, const struct xeid *const *eids,
			unsigned int count, struct match *matches);

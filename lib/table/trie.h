/*
 * A multibit trie from XEID prefixes to pointers. One thread, the writer, changes it while any
 * number of threads look it up without locks. A change copies one trie node and swaps one pointer,
 * whatever the size of the trie. The trie owns its trie nodes, but not the values.
 *
 * A trie node consumes six bits, and keeps its prefixes and children as bitmaps over a packed array
 * (a tree bitmap). Chains of single children are skipped. So a lone IPv6 prefix costs one cache
 * line, and thousands of small instances cost no more than their prefixes.
 */
#pragma once

#include <stdatomic.h>

#include <rte_common.h>

#include "base/arena.h"
#include "base/rcu_defer.h"
#include "xeid/xeid.h"

#define LOOKUP_BURST 64
#define TRIE_SIZE_CLASSES 6

struct match {
	void *value; /* of the longest prefix that covers the address, or NULL */
	/*
	 * The `bits` of the span: the widest prefix around the address that lies within the match
	 * and holds no other prefix. It is never wider than the address family. Holes are spans.
	 */
	unsigned int span;
};

struct trie {
	_Atomic(void *) root;
	_Atomic(void *) everything; /* the value of the prefix of no bits */

	/* Only the writer uses the rest, which is on another cache line. */
	_Alignas(RTE_CACHE_LINE_SIZE) size_t count;
	struct rcu_defer *rcu_defer;
	struct arena arena;
	void *free_lists[TRIE_SIZE_CLASSES];
};

/* `rcu_defer` may be NULL if no other thread reads while the trie changes. */
struct trie *trie_create(int numa_node, struct rcu_defer *rcu_defer);

/* Frees the trie, but not its values. Its rcu_defer must no longer hold any of its trie nodes. */
void trie_free(struct trie *trie);

/* These return the prefix's previous value, or NULL. */
void *trie_insert(struct trie *trie, const struct xeid *prefix, void *value);
void *trie_remove(struct trie *trie, const struct xeid *prefix);

/* Any thread may call this. */
static inline bool
trie_is_empty(const struct trie *trie)
{
	return trie->root == NULL && trie->everything == NULL;
}

/* Looks up the first address of an address prefix. */
struct match trie_lookup(const struct trie *trie, const struct xeid *eid);

/*
 * Does up to LOOKUP_BURST lookups together, so that their cache misses overlap, and prefetches the
 * values.
 */
void trie_lookup_burst(const struct trie *trie, const struct xeid *const *eids, unsigned int count,
		       struct match *matches);

/* Returns the value of exactly this prefix, or NULL. */
void *trie_get(const struct trie *trie, const struct xeid *prefix);

/* Returns the value of the longest prefix that covers the first `bits` bits of `key`, or NULL. */
void *trie_cover(const struct trie *trie, const struct xeid *key, unsigned int bits);

/*
 * Returns the value of the prefix that follows `after` in xeid_compare()'s order, or NULL at the
 * end. If `after` is NULL, returns the value of the first prefix.
 */
void *trie_next(const struct trie *trie, const struct xeid *after);

/*
 * A multibit trie from XEID prefixes to pointers. One thread changes it while any number look it up
 * without locks: a change copies one node and swaps one pointer, whatever the size of the trie.
 *
 * A node takes six bits and keeps its prefixes and children as bitmaps over a packed array (a tree
 * bitmap). Chains of single children are skipped, so a lone IPv6 prefix costs one cache line and
 * thousands of small instances cost no more than their prefixes.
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
	 * The `bits` of the widest prefix around the address that lies within that match and holds
	 * no other prefix, though never wider than the address family. This is what a hole is.
	 */
	unsigned int span;
};

struct trie {
	_Atomic(void *) root;
	_Atomic(void *) everything; /* the value of the prefix of no bits */

	/* The writer's own, on another cache line. */
	_Alignas(RTE_CACHE_LINE_SIZE) size_t count;
	struct rcu_defer *rcu_defer;
	struct arena arena;
	void *spare[TRIE_SIZE_CLASSES];
};

/* `reclaimer` may be NULL if no other thread reads while the trie changes. */
struct trie *trie_create(int numa_node, struct rcu_defer *rcu_defer);

/* The reclaimer must hold none of its nodes any more. Values are the caller's to free. */
void trie_free(struct trie *trie);

/* These return the value that was there, or NULL. */
void *trie_insert(struct trie *trie, const struct xeid *prefix, void *value);
void *trie_remove(struct trie *trie, const struct xeid *prefix);

/* For any thread. */
static inline bool
trie_is_empty(const struct trie *trie)
{
	return trie->root == NULL && trie->everything == NULL;
}

/* Looks up the first address of an address prefix. */
struct match trie_lookup(const struct trie *trie, const struct xeid *eid);

/* Up to LOOKUP_BURST lookups in step, so that their cache misses overlap. Prefetches the values. */
void trie_lookup_burst(const struct trie *trie, const struct xeid *const *eids, unsigned int count,
		       struct match *matches);

/* The value of exactly this prefix. */
void *trie_get(const struct trie *trie, const struct xeid *prefix);

/* The value of the longest prefix that covers the first `bits` bits of `key`. */
void *trie_cover(const struct trie *trie, const struct xeid *key, unsigned int bits);

/* The value of the first prefix after `after` in xeid_compare()'s order; of the first if NULL. */
void *trie_next(const struct trie *trie, const struct xeid *after);

/*
 * A changing table with a trie for each worker, or each NUMA node. The control core applies every
 * change to all of them; the values are shared, and freed once no worker can see them.
 */
#pragma once

#include "table/trie.h"

#define MAX_REPLICAS 64

/* How many replicas each table has, where they live, and how their memory is reclaimed. */
struct replica_layout {
	unsigned int count;
	int numa_nodes[MAX_REPLICAS];
	struct rcu_defer *rcu_defer;	    /* the control core's */
	struct rcu_defer *signer_rcu_defer; /* the signer's */
};

/* For a program with a single thread. */
#define REPLICA_LAYOUT_SINGLE ((struct replica_layout){ .count = 1, .numa_nodes = { NUMA_ANY } })

struct replicas {
	unsigned int count;
	struct trie *tries[MAX_REPLICAS];
};

void replicas_init(struct replicas *replicas, const struct replica_layout *layout);
void replicas_release(struct replicas *replicas);

/* As trie_insert() and trie_remove(). */
void *replicas_insert(struct replicas *replicas, const struct xeid *prefix, void *value);
void *replicas_remove(struct replicas *replicas, const struct xeid *prefix);

/* The replica that the writer reads. */
static inline const struct trie *
replicas_first(const struct replicas *replicas)
{
	return replicas->tries[0];
}

/*
 * A changing table with one trie for each worker, or for each NUMA node. One thread, the writer,
 * applies every change to all the tries, and each worker reads its own. All the tries point to the
 * same values, which the writer frees once no worker can see them.
 */
#pragma once

#include "table/trie.h"

#define MAX_REPLICAS 64

/* How many replicas each table has, on which NUMA nodes, and how their memory is freed. */
struct replica_layout {
	unsigned int count;
	int numa_nodes[MAX_REPLICAS];
	struct rcu_defer *rcu_defer;	    /* for tables that the control core writes */
	struct rcu_defer *signer_rcu_defer; /* for tables that the signer writes */
};

/* The layout for a program with a single thread. */
#define REPLICA_LAYOUT_SINGLE ((struct replica_layout){ .count = 1, .numa_nodes = { NUMA_ANY } })

struct replicas {
	unsigned int count;
	struct trie *tries[MAX_REPLICAS];
};

void replicas_init(struct replicas *replicas, const struct replica_layout *layout);
void replicas_release(struct replicas *replicas);

/* These apply trie_insert() and trie_remove() to every replica. */
void *replicas_insert(struct replicas *replicas, const struct xeid *prefix, void *value);
void *replicas_remove(struct replicas *replicas, const struct xeid *prefix);

/* Returns the replica that the writer reads. */
static inline const struct trie *
replicas_first(const struct replicas *replicas)
{
	return replicas->tries[0];
}

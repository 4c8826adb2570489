#include "table/replicas.h"

void
replicas_init(struct replicas *replicas, const struct replica_layout *layout)
{
	replicas->count = layout->count;
	for (unsigned int i = 0; i < replicas->count; i++)
		replicas->tries[i] = trie_create(layout->numa_nodes[i], layout->rcu_defer);
}

void
replicas_release(struct replicas *replicas)
{
	while (replicas->count > 0)
		trie_free(replicas->tries[--replicas->count]);
}

void *
replicas_insert(struct replicas *replicas, const struct xeid *prefix, void *value)
{
	void *old = NULL;

	for (unsigned int i = 0; i < replicas->count; i++)
		old = trie_insert(replicas->tries[i], prefix, value);
	return old;
}

void *
replicas_remove(struct replicas *replicas, const struct xeid *prefix)
{
	void *old = NULL;

	for (unsigned int i = 0; i < replicas->count; i++)
		old = trie_remove(replicas->tries[i], prefix);
	return old;
}

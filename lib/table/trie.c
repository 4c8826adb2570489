/*
 * Inserting into the trie and removing from it. Two invariants hold: no trie node is empty, and
 * none consists of a single child and nothing else.
 */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "table/trie_node.h"

#define SMALLEST_NODE 64U
#define CHILD 0 /* in place of a length: the slot is the chunk's child */

struct trie *
trie_create(int numa_node, struct rcu_defer *rcu_defer)
{
	struct trie *trie = memory_new_aligned(sizeof(*trie));

	trie->rcu_defer = rcu_defer;
	arena_init(&trie->arena, numa_node);
	return trie;
}

void
trie_free(struct trie *trie)
{
	if (trie != NULL)
		arena_release(&trie->arena);
	free(trie);
}

static unsigned int
slot_count(const struct trie_node *node)
{
	return __builtin_popcountll(node->children) + __builtin_popcountll(node->full) +
	       __builtin_popcountll(node->partial);
}

/* The size of a trie node is a power of two, so that a freed one is likely to be used again. */
static unsigned int
size_class(const struct trie_node *node)
{
	size_t size = sizeof(*node) + slot_count(node) * sizeof(void *);

	return rte_log2_u32(size) - rte_log2_u32(SMALLEST_NODE);
}

static struct trie_node *
allocate(struct trie *trie, const struct trie_node *header)
{
	unsigned int class = size_class(header);
	struct trie_node *node = trie->free_lists[class];

	if (node != NULL)
		trie->free_lists[class] = node->slots[0];
	else
		node = arena_alloc(&trie->arena, SMALLEST_NODE << class, SMALLEST_NODE);
	*node = *header;
	return node;
}

/* Puts a trie node that no reader can see on the free list of its size class. */
static void
recycle(void *owner, void *object)
{
	struct trie *trie = owner;
	struct trie_node *node = object;
	unsigned int class = size_class(node);

	atomic_init(&node->slots[0], trie->free_lists[class]);
	trie->free_lists[class] = node;
}

/*
 * Computes `edges`, which span_in_node() in trie_lookup.c explains: a bit at the first chunk of
 * each child and prefix, and a bit just past its last chunk. Positions 0 and 64 are left out, since
 * there is no chunk on their other side.
 */
static uint64_t
find_edges(const struct trie_node *node)
{
	uint64_t chunks = node->children | node->full;
	uint64_t edges = chunks | chunks << 1;

	for (uint64_t rest = node->partial; rest != 0; rest &= rest - 1) {
		unsigned int index = __builtin_ctzll(rest);
		unsigned int width = FANOUT >> (rte_fls_u32(index) - 1);
		uint64_t start = 1ULL << (index * width - FANOUT);

		edges |= start | start << width;
	}
	return edges & ~1ULL;
}

/*
 * Returns a copy of `node` with `item` added as the child or prefix (`chunk`, `length`). If `item`
 * is NULL, the copy lacks that slot instead.
 */
static struct trie_node *
copy_with(struct trie *trie, const struct trie_node *node, unsigned int chunk, unsigned int length,
	  void *item)
{
	unsigned int slot =
		length == CHILD ? child_slot(node, chunk) : value_slot(node, chunk, length);
	unsigned int from = item != NULL ? slot : slot + 1, to = item != NULL ? slot + 1 : slot;
	struct trie_node header = *node, *copy;

	if (length == CHILD)
		header.children ^= 1ULL << chunk;
	else if (length == STRIDE)
		header.full ^= 1ULL << chunk;
	else
		header.partial ^= 1ULL << partial_index(chunk, length);
	header.edges = find_edges(&header);

	copy = allocate(trie, &header);
	for (unsigned int i = 0; i < slot; i++)
		atomic_init(&copy->slots[i], slot_load(&node->slots[i]));
	if (item != NULL)
		atomic_init(&copy->slots[slot], item);
	for (unsigned int end = slot_count(node); from < end; from++, to++)
		atomic_init(&copy->slots[to], slot_load(&node->slots[from]));
	return copy;
}

/* Returns a new trie node at `depth` on the path to `key`, which holds only `item`. */
static struct trie_node *
create_with(struct trie *trie, const struct xeid *key, unsigned int depth, unsigned int length,
	    void *item)
{
	struct trie_node empty = {
		.space = (xeid_space(key) & top_bits((int)RTE_MIN(depth, XEID_ADDRESS_START))) |
			 depth,
		.high = xeid_resize(key, depth).high,
		.low = xeid_resize(key, depth).low,
	};

	return copy_with(trie, &empty, key_chunk(key, depth), length, item);
}

/* Makes `item` visible to readers at `link`, and returns what was there. */
static void *
publish(_Atomic(void *) *link, void *item)
{
	void *old = slot_load(link);

	atomic_store_explicit(link, item, memory_order_release);
	return old;
}

static void
replace_node(struct trie *trie, _Atomic(void *) *link, void *node)
{
	rcu_defer_release(trie->rcu_defer, recycle, trie, publish(link, node));
}

/* Returns the depth of the trie node that holds the prefix. */
static unsigned int
home_depth(const struct xeid *prefix)
{
	return (prefix->bits - 1) / STRIDE * STRIDE;
}

static struct trie_node *
create_leaf(struct trie *trie, const struct xeid *prefix, void *value)
{
	return create_with(trie, prefix, home_depth(prefix), prefix->bits - home_depth(prefix),
			   value);
}

/*
 * Returns a copy of `node` with a prefix added. The prefix belongs either in `node` itself, or
 * under a child that `node` does not have yet.
 */
static struct trie_node *
copy_with_prefix(struct trie *trie, const struct trie_node *node, const struct xeid *prefix,
		 void *value)
{
	unsigned int depth = node_depth(node), chunk = key_chunk(prefix, depth);

	if (depth == home_depth(prefix))
		return copy_with(trie, node, chunk, prefix->bits - depth, value);
	return copy_with(trie, node, chunk, CHILD, create_leaf(trie, prefix, value));
}

static void *
insert(struct trie *trie, const struct xeid *prefix, void *value)
{
	unsigned int home = home_depth(prefix);
	_Atomic(void *) *link = &trie->root;
	struct trie_node *node;

	while ((node = slot_load(link)) != NULL) {
		unsigned int depth = node_depth(node), chunk = key_chunk(prefix, depth);
		unsigned int fork = RTE_MIN(node_common_bits(node, prefix), home) / STRIDE * STRIDE;

		if (fork < depth) {
			/*
			 * The prefix ends or diverges within the bits that the path to this trie
			 * node skips. Put a new parent at that depth.
			 */
			struct xeid key = node_key(node);
			struct trie_node *parent = create_with(trie, &key, fork, CHILD, node);

			publish(link, copy_with_prefix(trie, parent, prefix, value));
			recycle(trie, parent);
			return NULL;
		}
		if (depth == home && node_has_value(node, chunk, prefix->bits - depth))
			return publish(&node->slots[value_slot(node, chunk, prefix->bits - depth)],
				       value);
		if (depth == home || !bit_is_set(node->children, chunk)) {
			replace_node(trie, link, copy_with_prefix(trie, node, prefix, value));
			return NULL;
		}
		link = &node->slots[child_slot(node, chunk)];
	}
	return publish(link, create_leaf(trie, prefix, value));
}

void *
trie_insert(struct trie *trie, const struct xeid *prefix, void *value)
{
	void *old =
		prefix->bits == 0 ? publish(&trie->everything, value) : insert(trie, prefix, value);

	trie->count += old == NULL;
	return old;
}

/*
 * Removes one slot from the trie node at `link`, which has at least two. If only a child is left,
 * that child takes the trie node's place.
 */
static void
remove_slot(struct trie *trie, _Atomic(void *) *link, const struct xeid *prefix,
	    unsigned int length)
{
	struct trie_node *node = slot_load(link);
	struct trie_node *copy =
		copy_with(trie, node, key_chunk(prefix, node_depth(node)), length, NULL);

	if (slot_count(copy) == 1 && copy->children != 0) {
		replace_node(trie, link, slot_load(&copy->slots[0]));
		recycle(trie, copy);
	} else {
		replace_node(trie, link, copy);
	}
}

/* Removes a prefix that the caller knows to be in the trie. */
static void
remove_present(struct trie *trie, const struct xeid *prefix)
{
	_Atomic(void *) *link = &trie->root, *parent_link = link;
	struct trie_node *node = slot_load(link);

	while (node_depth(node) < home_depth(prefix)) {
		parent_link = link;
		link = &node->slots[child_slot(node, key_chunk(prefix, node_depth(node)))];
		node = slot_load(link);
	}
	if (slot_count(node) > 1) {
		remove_slot(trie, link, prefix, prefix->bits - node_depth(node));
	} else if (link == parent_link) {
		replace_node(trie, link, NULL);
	} else {
		remove_slot(trie, parent_link, prefix, CHILD);
		rcu_defer_release(trie->rcu_defer, recycle, trie, node);
	}
}

void *
trie_remove(struct trie *trie, const struct xeid *prefix)
{
	void *value = trie_get(trie, prefix);

	if (value == NULL)
		return NULL;
	if (prefix->bits == 0)
		publish(&trie->everything, NULL);
	else
		remove_present(trie, prefix);
	trie->count--;
	return value;
}

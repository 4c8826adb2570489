/* The layout of the trie's nodes, shared by the code that reads them and the code that writes. */
#pragma once

#include "table/trie.h"

#define STRIDE 6U
#define FANOUT (1U << STRIDE)
#define DEPTH_MASK 0xffU

/*
 * A node at depth d holds the prefixes of d+1 to d+6 bits under its key, and the nodes below.
 * Those six bits of an address are its "chunk". Only a node's slots ever change in place.
 */
struct trie_node {
	uint64_t space; /* the key's xeid_space(), with the depth in the low byte */
	uint64_t high, low;
	uint64_t children; /* by chunk */
	uint64_t full;	   /* prefixes that take all six bits, by chunk */
	uint64_t partial;  /* shorter ones, by partial_index() */
	uint64_t edges;	   /* bit i: a prefix or child starts or ends between chunks i-1 and i */
	_Atomic(void *) slots[]; /* the children, then the full values, then the partial ones */
};

static inline unsigned int
node_depth(const struct trie_node *node)
{
	return node->space & DEPTH_MASK;
}

/* How many leading bits `key` shares with the node's key. */
static inline unsigned int
node_common_bits(const struct trie_node *node, const struct xeid *key)
{
	return xeid_leading_zeros((node->space & ~(uint64_t)DEPTH_MASK) ^ xeid_space(key),
				  node->high ^ key->high, node->low ^ key->low);
}

static inline struct xeid
node_key(const struct trie_node *node)
{
	return (struct xeid){ node->high, node->low, node->space >> 32,
			      node->space >> (64 - XEID_ADDRESS_START) & 0xf, node_depth(node) };
}

static inline unsigned int
key_chunk(const struct xeid *key, unsigned int depth)
{
	unsigned __int128 address = (unsigned __int128)key->high << 64 | key->low;

	if (depth < XEID_ADDRESS_START)
		return xeid_space(key) << depth >> (64 - STRIDE);
	return address << (depth - XEID_ADDRESS_START) >> (128 - STRIDE);
}

/* Numbers the prefixes of 1 to 5 bits as in a binary heap: a longer one has a higher index. */
static inline unsigned int
partial_index(unsigned int chunk, unsigned int length)
{
	return (FANOUT | chunk) >> (STRIDE - length);
}

static inline bool
bit_is_set(uint64_t bitmap, unsigned int bit)
{
	return bitmap >> bit & 1;
}

static inline unsigned int
bits_below(uint64_t bitmap, unsigned int bit)
{
	return __builtin_popcountll(bitmap & ((1ULL << bit) - 1));
}

static inline unsigned int
child_slot(const struct trie_node *node, unsigned int chunk)
{
	return bits_below(node->children, chunk);
}

/* Where the value of the first `length` bits of `chunk` is, or would go. */
static inline unsigned int
value_slot(const struct trie_node *node, unsigned int chunk, unsigned int length)
{
	unsigned int slot = __builtin_popcountll(node->children);

	if (length == STRIDE)
		return slot + bits_below(node->full, chunk);
	return slot + __builtin_popcountll(node->full) +
	       bits_below(node->partial, partial_index(chunk, length));
}

static inline bool
node_has_value(const struct trie_node *node, unsigned int chunk, unsigned int length)
{
	if (length == STRIDE)
		return bit_is_set(node->full, chunk);
	return bit_is_set(node->partial, partial_index(chunk, length));
}

static inline void *
slot_load(_Atomic(void *) const *slot)
{
	return atomic_load_explicit(slot, memory_order_acquire);
}

static inline const struct trie_node *
node_child(const struct trie_node *node, unsigned int chunk)
{
	if (!bit_is_set(node->children, chunk))
		return NULL;
	return slot_load(&node->slots[child_slot(node, chunk)]);
}

static inline void *
node_value(const struct trie_node *node, unsigned int chunk, unsigned int length)
{
	if (!node_has_value(node, chunk, length))
		return NULL;
	return slot_load(&node->slots[value_slot(node, chunk, length)]);
}

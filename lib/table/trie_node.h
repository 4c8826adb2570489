/* The layout of a trie node. Only trie.c, which writes them, and trie_lookup.c include this. */
#pragma once

#include "table/trie.h"

#define STRIDE 6U
#define FANOUT (1U << STRIDE)
#define DEPTH_MASK 0xffU

/*
 * A trie node at depth d has a key of d bits. It holds the prefixes of d+1 to d+6 bits under that
 * key, and its children. The six bits of an address that follow the key are its "chunk". Once a
 * trie node is published only its slots change; any other change makes a copy.
 */
struct trie_node {
	uint64_t space; /* the key's xeid_space(), with the depth in the low byte */
	uint64_t high, low;
	uint64_t children;	 /* bitmap of the chunks that have a child */
	uint64_t full;		 /* bitmap of the prefixes that take all six bits, by chunk */
	uint64_t partial;	 /* bitmap of the shorter prefixes, by partial_index() */
	uint64_t edges;		 /* where prefixes and children start and end; see span_in_node() */
	_Atomic(void *) slots[]; /* the children, then the full values, then the partial ones */
};

static inline unsigned int
node_depth(const struct trie_node *node)
{
	return node->space & DEPTH_MASK;
}

/* Returns how many leading bits `key` has in common with the trie node's key. */
static inline unsigned int
node_common_bits(const struct trie_node *node, const struct xeid *key)
{
	return xeid_leading_zeros((node->space & ~(uint64_t)DEPTH_MASK) ^ xeid_space(key),
				  node->high ^ key->high, node->low ^ key->low);
}

static inline struct xeid
node_key(const struct trie_node *node)
{
	return (struct xeid){
		.high = node->high,
		.low = node->low,
		.iid = node->space >> 32,
		.family = node->space >> (64 - XEID_ADDRESS_START) & 0xf,
		.bits = node_depth(node),
	};
}

static inline unsigned int
key_chunk(const struct xeid *key, unsigned int depth)
{
	unsigned __int128 address = (unsigned __int128)key->high << 64 | key->low;

	if (depth < XEID_ADDRESS_START)
		return xeid_space(key) << depth >> (64 - STRIDE);
	return address << (depth - XEID_ADDRESS_START) >> (128 - STRIDE);
}

/*
 * Returns the bit of `partial` for the first `length` bits of `chunk`, where `length` is 1 to 5.
 * The index is those bits with a 1 in front, as in a binary heap, so the prefix 01 has index 5 and
 * a longer prefix has a higher index.
 */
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

/* Returns the slot that holds, or would hold, the value of the first `length` bits of `chunk`. */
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

/*
 * Looking up the trie, which any thread may do.
 *
 * A trie node at depth d consumes the six bits of an address that follow the first d. Their value,
 * from 0 to 63, is the address's "chunk". trie_node.h has the layout.
 */
#include <rte_common.h>
#include <rte_prefetch.h>

#include "base/hot.h"
#include "table/trie_node.h"

/* For each chunk, the five bits of `partial` that stand for the prefixes that cover the chunk. */
#define PATH(c)                                                                    \
	(1ULL << (32 + (c) / 2) | 1ULL << (16 + (c) / 4) | 1ULL << (8 + (c) / 8) | \
	 1ULL << (4 + (c) / 16) | 1ULL << (2 + (c) / 32))
#define PATHS_4(c) PATH(c), PATH((c) + 1), PATH((c) + 2), PATH((c) + 3)
#define PATHS_16(c) PATHS_4(c), PATHS_4((c) + 4), PATHS_4((c) + 8), PATHS_4((c) + 12)
static const uint64_t covering[FANOUT] = { PATHS_16(0), PATHS_16(16), PATHS_16(32), PATHS_16(48) };

/* The state of one lookup. It points to slots, so that they can be prefetched and read later. */
struct descent {
	_Atomic(void *) const *best; /* the slot of the longest match so far */
	_Atomic(void *) const *next; /* the slot of the child to visit next */
	unsigned int span;
};

/* Returns the length of the longest prefix in a `partial` bitmap: log2 of its highest index. */
static inline unsigned int
longest_of(uint64_t partial)
{
	return 31 - __builtin_clz(63 - __builtin_clzll(partial));
}

/*
 * Returns how many bits of `chunk`, from 1 to 6, belong to the span of a lookup that ends in this
 * trie node. The span is the widest prefix around the address that lies within the longest match
 * and holds no other prefix.
 *
 * Picture the 64 chunks in a row. Each prefix or child of the trie node covers a run of them, and
 * there is an "edge" at both ends of each run. Bit i of `edges` is set for an edge just before
 * chunk i. The span is therefore the widest aligned block around `chunk` with no edge inside it.
 *
 * A block crosses no edge if it leaves out two neighbours: the chunk just beyond the nearest edge
 * below, and the chunk just beyond the nearest edge above. To leave out a neighbour, the block must
 * fix all the bits up to the first in which `chunk` differs from that neighbour. That is the
 * highest set bit of their XOR. The smaller XOR needs more bits, so it decides.
 *
 * For example, take a trie node with the 2-bit prefix 01 (chunks 16 to 31) and a child at chunk 21.
 * Its edges are 16, 21, 22 and 32:
 *
 *	0 ... 15 | 16 17 18 19 20 | 21 | 22 ... 31 | 32 ... 63
 *
 *	chunk 18             010010    (bit 1 is the leftmost)
 *	neighbour below, 15  001111    XOR 011101: the first difference is in bit 2
 *	neighbour above, 21  010101    XOR 000111: the first difference is in bit 4
 *
 * The result for chunk 18 is 4: the block 0100, or chunks 16 to 19. With 3 bits, the block would be
 * chunks 16 to 23, which hold the child. Chunk 40 (101000) has only the neighbour 31 (011111), so
 * its result is 1: chunks 32 to 63.
 */
static inline unsigned int
span_in_node(uint64_t edges, unsigned int chunk)
{
	uint64_t up_to_chunk = UINT64_MAX >> (FANOUT - 1 - chunk);
	uint64_t edges_below = edges & up_to_chunk, edges_above = edges & ~up_to_chunk;
	unsigned int min_xor = FANOUT;

	/* The highest edge below is at 63 - clz, and the neighbour is the chunk before it. */
	if (edges_below != 0)
		min_xor = chunk ^ (FANOUT - 2 - __builtin_clzll(edges_below));
	/* The lowest edge above is at ctz, which is also the neighbour. */
	if (edges_above != 0)
		min_xor = RTE_MIN(min_xor, chunk ^ __builtin_ctzll(edges_above));
	/* Count the leading zeros of a six-bit XOR, and add the first bit that differs. */
	return __builtin_clz(min_xor) - (32 - STRIDE) + 1;
}

/*
 * Updates the lookup's best match from one trie node. Returns true if the lookup goes on to the
 * child at `descent->next`. Otherwise sets the span and returns false.
 */
static inline bool
descend(struct descent *descent, const struct trie_node *node, const struct xeid *eid)
{
	unsigned int depth = node_depth(node), common = node_common_bits(node, eid), chunk;
	uint64_t partial;

	/* The EID diverges from the bits that the path skipped, so nothing here covers it. */
	if (common < depth) {
		descent->span = common + 1;
		return false;
	}
	chunk = key_chunk(eid, depth);
	partial = node->partial & covering[chunk];
	if (bit_is_set(node->full, chunk))
		descent->best = &node->slots[value_slot(node, chunk, STRIDE)];
	else if (partial != 0)
		descent->best = &node->slots[value_slot(node, chunk, longest_of(partial))];

	if (!bit_is_set(node->children, chunk)) {
		descent->span = depth + span_in_node(node->edges, chunk);
		return false;
	}
	descent->next = &node->slots[child_slot(node, chunk)];
	return true;
}

static inline struct match
descent_match(const struct descent *descent)
{
	return (struct match){ slot_load(descent->best),
			       RTE_MAX(descent->span, XEID_ADDRESS_START) };
}

static inline struct descent
descend_from_root(const struct trie *trie, const struct xeid *eid)
{
	struct descent descent = { .best = &trie->everything };
	const struct trie_node *node = slot_load(&trie->root);

	while (node != NULL && descend(&descent, node, eid))
		node = slot_load(descent.next);
	return descent;
}

struct match
trie_lookup(const struct trie *trie, const struct xeid *eid)
{
	struct descent descent = descend_from_root(trie, eid);

	return descent_match(&descent);
}

/*
 * Moves each of `nodes` down as far as its EID's chunks lead, one level for all EIDs at a time. No
 * keys are compared on the way. The key of the last trie node includes those of its ancestors, and
 * in nearly every lookup that trie node also holds the match.
 */
static inline void
descend_burst(const struct trie_node **nodes, const struct xeid *const *eids, unsigned int count)
{
	_Atomic(void *) const *slots[LOOKUP_BURST];
	uint8_t active[LOOKUP_BURST];

	for (unsigned int i = 0; i < count; i++)
		active[i] = i;
	while (count > 0) {
		unsigned int active_count = count;

		count = 0;
		for (unsigned int n = 0; n < active_count; n++) {
			const struct trie_node *node = nodes[active[n]];
			unsigned int chunk = key_chunk(eids[active[n]], node_depth(node));

			slots[count] = &node->slots[child_slot(node, chunk)];
			rte_prefetch0(slots[count]);
			active[count] = active[n];
			count += bit_is_set(node->children, chunk);
		}
		for (unsigned int n = 0; n < count; n++) {
			nodes[active[n]] = slot_load(slots[n]);
			rte_prefetch0(nodes[active[n]]);
		}
	}
}

FLATTEN void
trie_lookup_burst(const struct trie *trie, const struct xeid *const *eids, unsigned int count,
		  struct match *matches)
{
	const struct trie_node *root = slot_load(&trie->root), *nodes[LOOKUP_BURST];
	struct descent descents[LOOKUP_BURST];

	for (unsigned int i = 0; i < count; i++)
		nodes[i] = root;
	if (root != NULL)
		descend_burst(nodes, eids, count);
	for (unsigned int i = 0; i < count; i++) {
		descents[i].best = NULL;
		if (root != NULL)
			descend(&descents[i], nodes[i], eids[i]);
		/* Any match is higher up. Look again from the root, now in the CPU cache. */
		if (descents[i].best == NULL)
			descents[i] = descend_from_root(trie, eids[i]);
		rte_prefetch0(descents[i].best);
	}
	for (unsigned int i = 0; i < count; i++) {
		matches[i] = descent_match(&descents[i]);
		rte_prefetch0(matches[i].value);
	}
}

/* Returns the value of the longest prefix of `key` that has from `least` to `most` bits. */
static void *
longest_between(const struct trie *trie, const struct xeid *key, unsigned int least,
		unsigned int most)
{
	void *best = least == 0 ? slot_load(&trie->everything) : NULL;
	const struct trie_node *node = slot_load(&trie->root);

	while (node != NULL && node_depth(node) < most &&
	       node_common_bits(node, key) >= node_depth(node)) {
		unsigned int depth = node_depth(node), chunk = key_chunk(key, depth);

		for (unsigned int bits = RTE_MIN(most, depth + STRIDE);
		     bits > depth && bits >= least; bits--) {
			if (node_has_value(node, chunk, bits - depth)) {
				best = node_value(node, chunk, bits - depth);
				break;
			}
		}
		node = node_child(node, chunk);
	}
	return best;
}

void *
trie_get(const struct trie *trie, const struct xeid *prefix)
{
	return longest_between(trie, prefix, prefix->bits, prefix->bits);
}

void *
trie_cover(const struct trie *trie, const struct xeid *key, unsigned int bits)
{
	return longest_between(trie, key, 0, bits);
}

/*
 * Returns the value of the shortest prefix that starts at `chunk` and takes more than `length` of
 * its bits.
 */
static void *
first_starting_at(const struct trie_node *node, unsigned int chunk, unsigned int length)
{
	while (++length <= STRIDE)
		if (chunk % (FANOUT >> length) == 0 && node_has_value(node, chunk, length))
			return node_value(node, chunk, length);
	return NULL;
}

/*
 * Returns the first value in or under `node` whose prefix sorts after `after`, which may be NULL.
 */
static void *
first_after(const struct trie_node *node, const struct xeid *after)
{
	unsigned int depth, chunk = 0, passed = 0;
	void *value = NULL;
	struct xeid key;

	if (node == NULL)
		return NULL;
	depth = node_depth(node);
	key = node_key(node);
	if (after != NULL && xeid_compare(after, &key) > 0) {
		if (node_common_bits(node, after) < depth)
			return NULL;
		chunk = key_chunk(after, depth);
		passed = after->bits - depth;
	} else {
		after = NULL;
	}
	for (; chunk < FANOUT && value == NULL; chunk++, passed = 0, after = NULL) {
		value = first_starting_at(node, chunk, passed);
		if (value == NULL)
			value = first_after(node_child(node, chunk), after);
	}
	return value;
}

void *
trie_next(const struct trie *trie, const struct xeid *after)
{
	void *everything = after == NULL ? slot_load(&trie->everything) : NULL;

	return everything != NULL ? everything : first_after(slot_load(&trie->root), after);
}

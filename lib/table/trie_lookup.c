/* Reading the trie. */
#include <rte_common.h>
#include <rte_prefetch.h>

#include "base/hot.h"
#include "table/trie_node.h"

/* For each chunk, the bits of `partial` that stand for its own prefixes. */
#define PATH(c)                                                                    \
	(1ULL << (32 + (c) / 2) | 1ULL << (16 + (c) / 4) | 1ULL << (8 + (c) / 8) | \
	 1ULL << (4 + (c) / 16) | 1ULL << (2 + (c) / 32))
#define PATHS_4(c) PATH(c), PATH((c) + 1), PATH((c) + 2), PATH((c) + 3)
#define PATHS_16(c) PATHS_4(c), PATHS_4((c) + 4), PATHS_4((c) + 8), PATHS_4((c) + 12)
static const uint64_t paths[FANOUT] = { PATHS_16(0), PATHS_16(16), PATHS_16(32), PATHS_16(48) };

/* A lookup under way. Slots are prefetched in one step and read in a later one. */
struct descent {
	_Atomic(void *) const *best;
	_Atomic(void *) const *next;
	unsigned int span;
};

/* The length of the longest prefix in a `partial` bitmap: the level of its highest index. */
static inline unsigned int
longest_of(uint64_t partial)
{
	return 31 - __builtin_clz(63 - __builtin_clzll(partial));
}

/* How many bits of `chunk` it takes to tell it from its neighbours across the nearest edges. */
static inline unsigned int
span_in_node(uint64_t edges, unsigned int chunk)
{
	uint64_t up_to = UINT64_MAX >> (FANOUT - 1 - chunk);
	uint64_t below = edges & up_to, above = edges & ~up_to;
	unsigned int nearest = FANOUT;

	if (below != 0)
		nearest = chunk ^ (FANOUT - 2 - __builtin_clzll(below));
	if (above != 0)
		nearest = RTE_MIN(nearest, chunk ^ __builtin_ctzll(above));
	return __builtin_clz(nearest) - (32 - STRIDE) + 1;
}

/* Takes one node into account. True if there is another below it, at `descent->next`. */
static inline bool
descend(struct descent *descent, const struct trie_node *node, const struct xeid *eid)
{
	unsigned int depth = node_depth(node), common = node_common_bits(node, eid), chunk;
	uint64_t partial;

	if (common < depth) {
		descent->span = common + 1;
		return false;
	}
	chunk = key_chunk(eid, depth);
	partial = node->partial & paths[chunk];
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
conclude(const struct descent *descent)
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

	return conclude(&descent);
}

/*
 * Goes down as far as the EIDs' chunks lead, and compares no key on the way. That is for the last
 * node alone to do, in nearly every case.
 */
static inline void
plunge(const struct trie_node **nodes, const struct xeid *const *eids, unsigned int count)
{
	_Atomic(void *) const *slots[LOOKUP_BURST];
	uint8_t active[LOOKUP_BURST];

	for (unsigned int i = 0; i < count; i++)
		active[i] = i;
	while (count > 0) {
		unsigned int round = count;

		count = 0;
		for (unsigned int n = 0; n < round; n++) {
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
		plunge(nodes, eids, count);
	for (unsigned int i = 0; i < count; i++) {
		descents[i].best = NULL;
		if (root != NULL)
			descend(&descents[i], nodes[i], eids[i]);
		/* The match is higher up, in nodes that have just been fetched. */
		if (descents[i].best == NULL)
			descents[i] = descend_from_root(trie, eids[i]);
		rte_prefetch0(descents[i].best);
	}
	for (unsigned int i = 0; i < count; i++) {
		matches[i] = conclude(&descents[i]);
		rte_prefetch0(matches[i].value);
	}
}

/* The value of the longest prefix of `key` that has from `least` to `most` bits. */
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

/* The value of the shortest prefix of more than `length` bits that starts at `chunk`. */
static void *
first_starting_at(const struct trie_node *node, unsigned int chunk, unsigned int length)
{
	while (++length <= STRIDE)
		if (chunk % (FANOUT >> length) == 0 && node_has_value(node, chunk, length))
			return node_value(node, chunk, length);
	return NULL;
}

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

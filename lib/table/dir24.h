/*
 * DIR-24-8 (Gupta, Lin and McKeown): an array indexed by the top 24 bits of an IPv4 address, and a
 * group of 256 leaves for each /24 that holds longer prefixes. A leaf is:
 *
 *	| cell or group number: 26 | mask length of the span, or DIR24_GROUP: 6 |
 *
 * Because the leaf has the span, a hole costs no more to look up than a delegation. The memory
 * belongs to an arena. It never changes once built, so any thread may read it.
 */
#pragma once

#include "table/table.h"

#define DIR24_LENGTH_BITS 6
#define DIR24_LENGTH_MASK ((1U << DIR24_LENGTH_BITS) - 1)
#define DIR24_GROUP DIR24_LENGTH_MASK /* in place of a length: the leaf names a group */

struct dir24 {
	uint32_t *first;  /* 2^24 leaves */
	uint32_t *groups; /* 256 leaves each */
};

/* Builds from the sorted rows of one instance. An address that no row covers gets `outer_cell`. */
struct dir24 *dir24_build(struct arena *arena, const struct table_row *rows, size_t count,
			  uint32_t outer_cell);

static inline const uint32_t *
dir24_first(const struct dir24 *dir, const struct xeid *eid)
{
	return &dir->first[eid->high >> 40];
}

/* Returns the final leaf for `eid`, given the `leaf` that dir24_first() returned. */
static inline const uint32_t *
dir24_follow(const struct dir24 *dir, const uint32_t *leaf, const struct xeid *eid)
{
	if ((*leaf & DIR24_LENGTH_MASK) != DIR24_GROUP)
		return leaf;
	return &dir->groups[(size_t)(*leaf >> DIR24_LENGTH_BITS) << 8 | (eid->high >> 32 & 0xff)];
}

static inline uint32_t
dir24_cell(uint32_t leaf)
{
	return leaf >> DIR24_LENGTH_BITS;
}

static inline unsigned int
dir24_span(uint32_t leaf)
{
	return XEID_ADDRESS_START + (leaf & DIR24_LENGTH_MASK);
}

/* Returns how many bytes dir24_build() takes for these rows. */
size_t dir24_size(const struct table_row *rows, size_t count);

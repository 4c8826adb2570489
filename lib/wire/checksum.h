/*
 * The Internet checksum (RFC 1071), for any thread. Words are added as they lie in memory, so a
 * result is in network order (RFC 1071 section 2). The code adds eight bytes at a time, which suits
 * short messages far better than rte_raw_cksum() does.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/hot.h"
#include "wire/cursor.h"

/* Adds in ones' complement: a carry out of the top bit comes back in at the bottom. */
static inline uint64_t
checksum_add(uint64_t sum, uint64_t more)
{
	sum += more;
	return sum + (sum < more);
}

/* Adds `size` bytes to `sum`, and reads no byte outside them. */
static __rte_always_inline uint64_t
checksum_bytes(uint64_t sum, const uint8_t *data, size_t size)
{
	const uint8_t *end = data + size;
	uint64_t carries = 0;

	/* The % changes nothing. Without it, GCC at -O0 warns of a long copy in this branch. */
	if (size < sizeof(sum))
		return checksum_add(sum, load_word(data, size % sizeof(sum)));
	for (; end - data > 16; data += 16) {
		carries += __builtin_add_overflow(sum, load_word(data, 8), &sum);
		carries += __builtin_add_overflow(sum, load_word(data + 8, 8), &sum);
	}
	if (end - data > 8) {
		carries += __builtin_add_overflow(sum, load_word(data, 8), &sum);
		data += 8;
	}
	/* Load the eight bytes that end the data, and shift out those that are already added. */
	carries +=
		__builtin_add_overflow(sum, load_word(end - 8, 8) >> 8 * (8 - (end - data)), &sum);
	return checksum_add(sum, carries);
}

/* Reduces a sum to 16 bits. Data that includes its correct checksum folds to 0xffff. */
static inline uint16_t
checksum_fold(uint64_t sum)
{
	/* Adding a word to its own rotation leaves the sum of its halves, with carry, on top. */
	uint32_t word = (sum + (sum << 32 | sum >> 32)) >> 32;

	return (word + (word << 16 | word >> 16)) >> 16;
}

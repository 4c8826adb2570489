/*
 * The Internet checksum (RFC 1071). Sums are over words as they lie in memory, so results are in
 * network order. Adding eight bytes at a time suits short messages far better than rte_raw_cksum().
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/hot.h"
#include "wire/cursor.h"

static inline uint64_t
checksum_add(uint64_t sum, uint64_t more)
{
	sum += more;
	return sum + (sum < more);
}

static __rte_always_inline uint64_t
checksum_bytes(uint64_t sum, const uint8_t *data, size_t size)
{
	const uint8_t *end = data + size;
	uint64_t carries = 0;

	if (size < sizeof(sum))
		return checksum_add(sum, load_word(data, size));
	for (; end - data > 16; data += 16) {
		carries += __builtin_add_overflow(sum, load_word(data, 8), &sum);
		carries += __builtin_add_overflow(sum, load_word(data + 8, 8), &sum);
	}
	if (end - data > 8) {
		carries += __builtin_add_overflow(sum, load_word(data, 8), &sum);
		data += 8;
	}
	/* The last 1 to 8 bytes are the top of a little-endian word that ends with them. */
	carries +=
		__builtin_add_overflow(sum, load_word(end - 8, 8) >> 8 * (8 - (end - data)), &sum);
	return checksum_add(sum, carries);
}

static inline uint16_t
checksum_fold(uint64_t sum)
{
	/* A word plus its own rotation has the sum of its halves, carry included, on top. */
	uint32_t word = (sum + (sum << 32 | sum >> 32)) >> 32;

	return (word + (word << 16 | word >> 16)) >> 16;
}

/*
 * The Internet checksum (RFC 1071). Sums are over words as they lie in memory, so results are in
 * network order. Adding eight bytes at a time suits short messages far better than rte_raw_cksum().
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t
checksum_add(uint64_t sum, uint64_t more)
{
	sum += more;
	return sum + (sum < more);
}

/* The next `size` bytes, up to eight, as a word to add. */
static inline uint64_t
checksum_word(const uint8_t *data, size_t size)
{
	uint64_t word = 0;

	memcpy(&word, data, size);
	return word;
}

static inline uint64_t
checksum_bytes(uint64_t sum, const uint8_t *data, size_t size)
{
	for (; size >= 16; data += 16, size -= 16)
		sum = checksum_add(
			sum, checksum_add(checksum_word(data, 8), checksum_word(data + 8, 8)));
#pragma GCC unroll 4
	for (size_t part = 8; part > 0; part /= 2) {
		if (size & part) {
			sum = checksum_add(sum, checksum_word(data, part));
			data += part;
		}
	}
	return sum;
}

static inline uint16_t
checksum_fold(uint64_t sum)
{
	/* Adding a word to its own rotation leaves the sum of its halves, carry included, on top.
	 */
	uint32_t word = (sum + (sum << 32 | sum >> 32)) >> 32;

	return (word + (word << 16 | word >> 16)) >> 16;
}

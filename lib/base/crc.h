/* CRC-32C of bytes at any address. rte_hash_crc() needs them aligned to a word. */
#pragma once

#include <string.h>

#include <rte_hash_crc.h>

static inline uint32_t
crc_add(uint32_t sum, const uint8_t *data, size_t size)
{
	uint64_t word = 0;

	for (; size >= sizeof(word); data += sizeof(word), size -= sizeof(word)) {
		memcpy(&word, data, sizeof(word));
		sum = rte_hash_crc_8byte(word, sum);
	}
	while (size-- > 0)
		sum = rte_hash_crc_1byte(*data++, sum);
	return sum;
}

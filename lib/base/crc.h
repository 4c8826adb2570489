/* CRC-32C. It keeps no state, so any thread may call it. */
#pragma once

#include <string.h>

#include <rte_hash_crc.h>

/* Adds `data` to the CRC `sum`. Unlike rte_hash_crc(), this accepts data that is not aligned. */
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

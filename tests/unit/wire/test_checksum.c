/* Compares the Internet checksum with the plain 16-bit addition of RFC 1071 section 1. */
#include <stdlib.h>

#include "base/memory.h"
#include "support/unit.h"
#include "wire/checksum.h"

static uint16_t
naive_sum(uint32_t sum, const uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		sum += bytes[i] << (i % 2 ? 0 : 8);
	while (sum > UINT16_MAX)
		sum = (sum & UINT16_MAX) + (sum >> 16);
	return sum;
}

/*
 * Sums zeros, ones and random bytes. The data always ends its buffer, so that the address sanitizer
 * sees any read beyond it.
 */
static void
every_length_and_alignment_adds_up(void)
{
	uint64_t random = 1071;

	for (size_t size = 0; size <= 200; size++) {
		for (size_t n = 0; n < 32; n++) {
			size_t offset = 1 + n % 8;
			uint8_t *buffer = memory_new(offset + size), *bytes = buffer + offset;
			uint64_t start = n < 8 ? 0 : n < 16 ? UINT64_MAX : random_next(&random);

			for (size_t i = 0; i < offset + size; i++)
				buffer[i] = n < 16 ? start : random_next(&random);
			CHECK(be16toh(checksum_fold(checksum_bytes(start, bytes, size))) ==
				      naive_sum(naive_sum(0, (uint8_t *)&start, sizeof(start)),
						bytes, size),
			      "size %zu, case %zu", size, n);
			free(buffer);
		}
	}
}

const struct suite checksum_suite = {
	"checksum",
	(const CU_TestInfo[]){
		TEST(every_length_and_alignment_adds_up),
		CU_TEST_INFO_NULL,
	},
};

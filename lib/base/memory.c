#include "base/memory.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include <rte_common.h>
#include <rte_eal.h>

#include "base/log.h"

void
memory_exhausted(size_t size)
{
	log_error("out of memory while allocating %zu bytes", size);
	abort();
}

const char *
memory_dpdk_advice(void)
{
	return rte_eal_has_hugepages() ? "add hugepages with 'ddtd-setup apply --hugepages MIB'"
				       : "give it more with '-- -m MEBIBYTES'";
}

/*
 * glibc puts off merging small free blocks, and then merges them all at once, so that is turned
 * off. Large blocks get mappings of their own, which free() returns to the kernel. A reload then
 * needs no malloc_trim(), which would lock the control core's heap for as long as it took to go
 * through it.
 */
void
memory_avoid_pauses(void)
{
	mallopt(M_MXFAST, 0);
	mallopt(M_MMAP_THRESHOLD, 1 << 20);
	mallopt(M_TRIM_THRESHOLD, 2 << 20);
}

static void *
checked(void *memory, size_t size)
{
	if (memory == NULL)
		memory_exhausted(size);
	return memory;
}

void *
memory_new(size_t size)
{
	return checked(calloc(1, size > 0 ? size : 1), size);
}

void *
memory_new_aligned(size_t size)
{
	size = RTE_ALIGN_CEIL(size, RTE_CACHE_LINE_SIZE);
	return memset(checked(aligned_alloc(RTE_CACHE_LINE_SIZE, size), size), 0, size);
}

void *
memory_copy(const void *data, size_t size)
{
	return memcpy(memory_new(size), data, size);
}

void *
memory_grow(void *array, size_t count, size_t item_size)
{
	/* No capacity is stored: the array is full, and doubles, when `count` is a power of two. */
	if (array != NULL && !rte_is_power_of_2(count))
		return array;

	size_t size = (count == 0 ? 1 : 2 * count) * item_size;

	return checked(realloc(array, size), size);
}

/*
 * Allocation that never returns NULL. Any thread may call it.
 *
 * Every table has a configured bound, and Linux kills a process that outgrows the machine whatever
 * malloc() returned. So callers do not handle a lack of memory: it is logged here, and is fatal. A
 * reload avoids that by asking headroom.h first.
 */
#pragma once

#include <stddef.h>

#include <rte_common.h>

/* Logs that `size` bytes could not be allocated, and aborts. */
_Noreturn void memory_exhausted(size_t size);

/* Returns advice for an error message about DPDK's own memory. Running out of that is not fatal. */
const char *memory_dpdk_advice(void);

/* Sets up malloc() so that no call takes long, even after millions of blocks have been freed. */
void memory_avoid_pauses(void);

/* Returns zeroed memory, to be released with free(). */
void *memory_new(size_t size) __attribute__((malloc, returns_nonnull));

/* Works like memory_new(), but the memory has its cache lines to itself. */
void *memory_new_aligned(size_t size) __attribute__((malloc, returns_nonnull));

void *memory_copy(const void *data, size_t size) __attribute__((returns_nonnull));

/* Returns `array`, which holds `count` items, with room for one more. A new array is NULL. */
void *memory_grow(void *array, size_t count, size_t item_size) __attribute__((returns_nonnull));

/* Appends an item to an array that memory_grow() manages. */
#define ARRAY_APPEND(array, count, item)                                       \
	do {                                                                   \
		(array) = memory_grow(array, count, sizeof(typeof(*(array)))); \
		(array)[(count)++] = (item);                                   \
	} while (0)

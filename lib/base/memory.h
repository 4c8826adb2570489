/*
 * Allocation that does not fail. Every table has a configured bound, and Linux ends a process that
 * outgrows the machine whatever malloc() said, so running out is reported here, once, and is fatal.
 */
#pragma once

#include <stddef.h>

#include <rte_common.h>

_Noreturn void memory_exhausted(size_t size);

/* What to do when it is DPDK's own memory that has run out, which is an error like any other. */
const char *memory_dpdk_advice(void);

/* Zeroed memory, to be released with free(). */
void *memory_new(size_t size) __attribute__((malloc, returns_nonnull));

/* The same, sharing no cache line with anything else. */
void *memory_new_aligned(size_t size) __attribute__((malloc, returns_nonnull));

void *memory_copy(const void *data, size_t size) __attribute__((returns_nonnull));

/* Returns `array` with room for one more than its `count` items. It starts as NULL. */
void *memory_grow(void *array, size_t count, size_t item_size) __attribute__((returns_nonnull));

/* Adds an item to a malloc'ed array. */
#define ARRAY_APPEND(array, count, item)                                       \
	do {                                                                   \
		(array) = memory_grow(array, count, sizeof(typeof(*(array)))); \
		(array)[(count)++] = (item);                                   \
	} while (0)

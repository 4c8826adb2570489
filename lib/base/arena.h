/*
 * Memory that is handed out piece by piece and released all at once. It comes from the kernel
 * rather than DPDK's heap, so tables can grow on reload without hugepages set aside for them; large
 * arenas ask for transparent huge pages instead.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define NUMA_ANY (-1)

struct arena {
	struct arena_chunk *chunks;
	uint8_t *at, *end;
	size_t mapped;
	int numa_node;
};

void arena_init(struct arena *arena, int numa_node);
void arena_release(struct arena *arena);

/* Zeroed memory. `alignment` is a power of two. */
void *arena_alloc(struct arena *arena, size_t size, size_t alignment)
	__attribute__((returns_nonnull));
void *arena_copy(struct arena *arena, const void *data, size_t size);
const char *arena_string(struct arena *arena, const char *text);

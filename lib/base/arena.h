/*
 * An arena: memory that is allocated piece by piece and freed all at once. Only one thread at a
 * time may allocate from an arena.
 *
 * The memory comes from the kernel and not from DPDK's heap, so a reload can grow the tables
 * without hugepages reserved for them. Large arenas ask for transparent huge pages instead.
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

/* Returns how much the arena will map when it next runs out of room for small pieces. */
size_t arena_growth(const struct arena *arena);

/* Returns zeroed memory. `alignment` must be a power of two. */
void *arena_alloc(struct arena *arena, size_t size, size_t alignment)
	__attribute__((returns_nonnull));
void *arena_copy(struct arena *arena, const void *data, size_t size);
const char *arena_string(struct arena *arena, const char *text);

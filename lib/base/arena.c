#include "base/arena.h"

#include <numaif.h>
#include <string.h>
#include <sys/mman.h>

#include <rte_common.h>

#include "base/memory.h"

#define CHUNK_MIN ((size_t)64 << 10)
#define CHUNK_MAX ((size_t)32 << 20)
#define HUGE_PAGE ((size_t)2 << 20)

struct arena_chunk {
	struct arena_chunk *next;
	size_t size;
};

void
arena_init(struct arena *arena, int numa_node)
{
	*arena = (struct arena){ .numa_node = numa_node };
}

/* Asks for huge pages and for the NUMA node. The memory works even if the kernel refuses both. */
static void
advise(void *memory, size_t size, int numa_node)
{
	unsigned long numa_mask;

	if (size >= HUGE_PAGE)
		madvise(memory, size, MADV_HUGEPAGE);
	if (numa_node >= 0 && numa_node < (int)sizeof(numa_mask) * 8) {
		numa_mask = 1UL << numa_node;
		mbind(memory, size, MPOL_PREFERRED, &numa_mask, sizeof(numa_mask) * 8 + 1, 0);
	}
}

size_t
arena_growth(const struct arena *arena)
{
	return RTE_MIN(arena->mapped + CHUNK_MIN, CHUNK_MAX);
}

static void
add_chunk(struct arena *arena, size_t needed)
{
	size_t size = arena_growth(arena);
	struct arena_chunk *chunk;

	size = RTE_MAX(size, needed + sizeof(*chunk));
	chunk = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (chunk == MAP_FAILED)
		memory_exhausted(size);
	advise(chunk, size, arena->numa_node);
	*chunk = (struct arena_chunk){ arena->chunks, size };
	arena->chunks = chunk;
	arena->at = (uint8_t *)(chunk + 1);
	arena->end = (uint8_t *)chunk + size;
	arena->mapped += size;
}

void *
arena_alloc(struct arena *arena, size_t size, size_t alignment)
{
	uint8_t *memory;

	if (arena->chunks == NULL || (size_t)(arena->end - arena->at) < size + alignment)
		add_chunk(arena, size + alignment);
	memory = arena->at + (-(uintptr_t)arena->at & (alignment - 1));
	arena->at = memory + size;
	return memory;
}

void *
arena_copy(struct arena *arena, const void *data, size_t size)
{
	return memcpy(arena_alloc(arena, size, sizeof(uint64_t)), data, size);
}

const char *
arena_string(struct arena *arena, const char *text)
{
	return arena_copy(arena, text, strlen(text) + 1);
}

void
arena_release(struct arena *arena)
{
	while (arena->chunks != NULL) {
		struct arena_chunk *chunk = arena->chunks;

		arena->chunks = chunk->next;
		munmap(chunk, chunk->size);
	}
	arena_init(arena, arena->numa_node);
}

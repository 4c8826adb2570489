/*
 * Replaces some functions in every target, so that the fuzzer reaches more code and runs faster,
 * and the sanitizer sees more errors.
 */
#include <stdlib.h>

#include "base/map.h"
#include "fuzz.h"

#define GOOD_SIGNATURE 'G'
#define LARGE ((size_t)128 << 10)
#define MAP_CAPACITY 1024U /* more than one input can fill */

WRAP(key_sign);
WRAP(verifier_check);
WRAP(map_create);
WRAP(memory_new_aligned);
WRAP(arena_alloc);
WRAP(arena_copy);
WRAP(arena_string);
WRAP(arena_release);

/*
 * Accepts any signature that starts with GOOD_SIGNATURE, since no mutation of RSA would be valid.
 */
bool
__wrap_verifier_check(struct verifier *verifier, const struct public_key *key,
		      const struct signature *signature, const uint8_t *data, size_t size)
{
	return (signature->size > 0 && signature->bytes[0] == GOOD_SIGNATURE) ||
	       __real_verifier_check(verifier, key, signature, data, size);
}

bool
__wrap_key_sign(const struct private_key *key, __rte_unused enum signature_algorithm algorithm,
		__rte_unused const uint8_t *data, __rte_unused size_t size, uint8_t *signature)
{
	memset(signature, GOOD_SIGNATURE, key_signature_size(key));
	return true;
}

/* Keeps hash tables small. Clearing them at full size would take most of each input's time. */
struct rte_hash *
__wrap_map_create(size_t key_size, uint32_t capacity)
{
	return __real_map_create(key_size, RTE_MIN(capacity, MAP_CAPACITY));
}

/*
 * Avoids clearing large blocks. The sanitizer maps fresh pages for each, so calloc() gives a block
 * that is already zeroed, and usually aligned.
 */
void *
__wrap_memory_new_aligned(size_t size)
{
	void *memory = size > LARGE ? memory_new(size) : __real_memory_new_aligned(size);

	if ((uintptr_t)memory % RTE_CACHE_LINE_SIZE == 0)
		return memory;
	free(memory);
	return __real_memory_new_aligned(size);
}

/* The sanitizer cannot see overruns within an arena, so each object gets its own heap block. */
struct arena_chunk {
	struct arena_chunk *next;
	void *object;
};

void *
__wrap_arena_alloc(struct arena *arena, size_t size, size_t alignment)
{
	struct arena_chunk chunk = { arena->chunks, NULL };

	if (posix_memalign(&chunk.object, RTE_MAX(alignment, sizeof(void *)), size) != 0)
		memory_exhausted(size);
	arena->chunks = memory_copy(&chunk, sizeof(chunk));
	arena->mapped += size;
	return memset(chunk.object, 0, size);
}

void *
__wrap_arena_copy(struct arena *arena, const void *data, size_t size)
{
	return memcpy(__wrap_arena_alloc(arena, size, sizeof(uint64_t)), data, size);
}

const char *
__wrap_arena_string(struct arena *arena, const char *text)
{
	return __wrap_arena_copy(arena, text, strlen(text) + 1);
}

void
__wrap_arena_release(struct arena *arena)
{
	while (arena->chunks != NULL) {
		struct arena_chunk *chunk = arena->chunks;

		arena->chunks = chunk->next;
		free(chunk->object);
		free(chunk);
	}
	arena_init(arena, arena->numa_node);
}

/*
 * A hash table of fixed capacity from keys to pointers, for one thread: rte_hash with a secret
 * seed. Keys are compared as bytes, so their padding must be zero. Needs the EAL.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct rte_hash;

/* Returns NULL if DPDK's heap lacks the room. */
struct rte_hash *map_create(size_t key_size, uint32_t capacity);
void map_free(struct rte_hash *map);

void *map_get(const struct rte_hash *map, const void *key);

/* Adds or replaces. The caller keeps within the capacity. */
void map_put(struct rte_hash *map, const void *key, void *value);
void map_remove(struct rte_hash *map, const void *key);

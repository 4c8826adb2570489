/*
 * A hash table of fixed capacity from keys to pointers: rte_hash with a secret seed. Each belongs
 * to one thread. Keys are compared as bytes, so their padding must be zero. The EAL must have
 * started.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct rte_hash;

/* Returns NULL if DPDK's heap has too little room. */
struct rte_hash *map_create(size_t key_size, uint32_t capacity);
void map_free(struct rte_hash *map);

void *map_get(const struct rte_hash *map, const void *key);

/* Adds the key, or replaces its value. Exceeding the capacity is a fatal error. */
void map_put(struct rte_hash *map, const void *key, void *value);
void map_remove(struct rte_hash *map, const void *key);

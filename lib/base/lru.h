/*
 * A bounded map from keys to small values, which evicts the least recently used key when it is
 * full. Each belongs to one thread. The EAL must have started.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

/* A zeroed struct may be released without having been initialized. */
struct lru {
	struct rte_hash *map;
	TAILQ_HEAD(, lru_item) by_use;
	struct lru_item *iterator; /* the item that lru_next() returns next */
	size_t key_size, value_size;
	uint32_t count, capacity;
};

/* Returns false if DPDK's heap has too little room. */
bool lru_init(struct lru *lru, size_t key_size, size_t value_size, uint32_t capacity);
void lru_release(struct lru *lru);

/* Returns the key's value, or NULL. This does not count as a use of the key. */
void *lru_get(const struct lru *lru, const void *key);

/*
 * Marks the key as the most recently used, and returns its value. A new key gets a zeroed value,
 * and evicts the least recently used key if the map is full.
 */
void *lru_use(struct lru *lru, const void *key);
void lru_remove(struct lru *lru, const void *key);

/*
 * Returns the next value and sets `key`, starting from the least recently used. Returns NULL at the
 * end. The map may change between calls: only a key that is used meanwhile can be missed or
 * returned twice.
 */
const void *lru_next(struct lru *lru, bool from_start, const void **key);

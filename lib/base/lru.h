/* A small value for each of the most recently used keys, for one thread. Needs the EAL. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

/* Starts zeroed. */
struct lru {
	struct rte_hash *map;
	TAILQ_HEAD(, lru_item) by_use;
	struct lru_item *walk; /* the next for lru_walk() */
	size_t key_size, value_size;
	uint32_t count, capacity;
};

/* False if DPDK's heap lacks the room. */
bool lru_init(struct lru *lru, size_t key_size, size_t value_size, uint32_t capacity);
void lru_release(struct lru *lru);

/* The key's value, or NULL. This is no use of the key. */
void *lru_get(const struct lru *lru, const void *key);

/* The key's value, zeroed if it is new. That may push out the least recently used. */
void *lru_use(struct lru *lru, const void *key);
void lru_remove(struct lru *lru, const void *key);

/*
 * The next value and its key, from the least recently used on, or NULL at the end. The set may
 * change between calls: only a key that is used meanwhile can be missed, or come twice.
 */
const void *lru_walk(struct lru *lru, bool from_start, const void **key);

/* A small value for each of the most recently used keys, for one thread. Needs the EAL. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

/* Starts zeroed. */
struct recent {
	struct rte_hash *map;
	TAILQ_HEAD(, recent_item) by_use;
	struct recent_item *walk; /* the next for recent_walk() */
	size_t key_size, value_size;
	uint32_t count, capacity;
};

/* False if DPDK's heap lacks the room. */
bool recent_init(struct recent *recent, size_t key_size, size_t value_size, uint32_t capacity);
void recent_release(struct recent *recent);

/* The key's value, or NULL. This is no use of the key. */
void *recent_get(const struct recent *recent, const void *key);

/* The key's value, zeroed if it is new. That may push out the least recently used. */
void *recent_use(struct recent *recent, const void *key);
void recent_remove(struct recent *recent, const void *key);

/*
 * The next value and its key, from the least recently used on, or NULL at the end. The set may
 * change between calls: only a key that is used meanwhile can be missed, or come twice.
 */
const void *recent_walk(struct recent *recent, bool from_start, const void **key);

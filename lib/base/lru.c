#include "base/lru.h"

#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "base/memory.h"

struct lru_item {
	TAILQ_ENTRY(lru_item) by_use;
	_Alignas(uint64_t) uint8_t bytes[]; /* the value, then the key */
};

bool
lru_init(struct lru *lru, size_t key_size, size_t value_size, uint32_t capacity)
{
	*lru = (struct lru){ .key_size = key_size, .value_size = value_size, .capacity = capacity };
	TAILQ_INIT(&lru->by_use);
	lru->map = map_create(key_size, capacity);
	return lru->map != NULL;
}

void
lru_release(struct lru *lru)
{
	struct lru_item *item = TAILQ_FIRST(&lru->by_use), *next;

	for (; item != NULL; item = next) {
		next = TAILQ_NEXT(item, by_use);
		free(item);
	}
	map_free(lru->map);
}

void *
lru_get(const struct lru *lru, const void *key)
{
	struct lru_item *item = map_get(lru->map, key);

	return item != NULL ? item->bytes : NULL;
}

/* Takes the item off the list, and moves the iterator on if the item was its next. */
static void
unlink_item(struct lru *lru, struct lru_item *item)
{
	if (lru->iterator == item)
		lru->iterator = TAILQ_NEXT(item, by_use);
	TAILQ_REMOVE(&lru->by_use, item, by_use);
}

void
lru_remove(struct lru *lru, const void *key)
{
	struct lru_item *item = map_get(lru->map, key);

	if (item == NULL)
		return;
	map_remove(lru->map, key);
	unlink_item(lru, item);
	lru->count--;
	free(item);
}

void *
lru_use(struct lru *lru, const void *key)
{
	struct lru_item *item = map_get(lru->map, key);

	if (item != NULL) {
		unlink_item(lru, item);
	} else {
		if (lru->count == lru->capacity)
			lru_remove(lru, TAILQ_FIRST(&lru->by_use)->bytes + lru->value_size);
		item = memory_new(sizeof(*item) + lru->value_size + lru->key_size);
		memcpy(item->bytes + lru->value_size, key, lru->key_size);
		map_put(lru->map, key, item);
		lru->count++;
	}
	TAILQ_INSERT_TAIL(&lru->by_use, item, by_use);
	return item->bytes;
}

const void *
lru_next(struct lru *lru, bool from_start, const void **key)
{
	struct lru_item *item = from_start ? TAILQ_FIRST(&lru->by_use) : lru->iterator;

	if (item == NULL)
		return NULL;
	lru->iterator = TAILQ_NEXT(item, by_use);
	*key = item->bytes + lru->value_size;
	return item->bytes;
}

#include "base/lru.h"

#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "base/memory.h"

struct recent_item {
	TAILQ_ENTRY(recent_item) by_use;
	_Alignas(uint64_t) uint8_t bytes[]; /* the value, then the key */
};

bool
recent_init(struct recent *recent, size_t key_size, size_t value_size, uint32_t capacity)
{
	*recent = (struct recent){ .key_size = key_size,
				   .value_size = value_size,
				   .capacity = capacity };
	TAILQ_INIT(&recent->by_use);
	recent->map = map_create(key_size, capacity);
	return recent->map != NULL;
}

void
recent_release(struct recent *recent)
{
	struct recent_item *item = TAILQ_FIRST(&recent->by_use), *next;

	for (; item != NULL; item = next) {
		next = TAILQ_NEXT(item, by_use);
		free(item);
	}
	map_free(recent->map);
}

void *
recent_get(const struct recent *recent, const void *key)
{
	struct recent_item *item = map_get(recent->map, key);

	return item != NULL ? item->bytes : NULL;
}

static void
unlist(struct recent *recent, struct recent_item *item)
{
	if (recent->walk == item)
		recent->walk = TAILQ_NEXT(item, by_use);
	TAILQ_REMOVE(&recent->by_use, item, by_use);
}

void
recent_remove(struct recent *recent, const void *key)
{
	struct recent_item *item = map_get(recent->map, key);

	if (item == NULL)
		return;
	map_remove(recent->map, key);
	unlist(recent, item);
	recent->count--;
	free(item);
}

void *
recent_use(struct recent *recent, const void *key)
{
	struct recent_item *item = map_get(recent->map, key);

	if (item != NULL) {
		unlist(recent, item);
	} else {
		if (recent->count == recent->capacity)
			recent_remove(recent,
				      TAILQ_FIRST(&recent->by_use)->bytes + recent->value_size);
		item = memory_new(sizeof(*item) + recent->value_size + recent->key_size);
		memcpy(item->bytes + recent->value_size, key, recent->key_size);
		map_put(recent->map, key, item);
		recent->count++;
	}
	TAILQ_INSERT_TAIL(&recent->by_use, item, by_use);
	return item->bytes;
}

const void *
recent_walk(struct recent *recent, bool from_start, const void **key)
{
	struct recent_item *item = from_start ? TAILQ_FIRST(&recent->by_use) : recent->walk;

	if (item == NULL)
		return NULL;
	recent->walk = TAILQ_NEXT(item, by_use);
	*key = item->bytes + recent->value_size;
	return item->bytes;
}

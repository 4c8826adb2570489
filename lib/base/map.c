#include "base/map.h"

#include <stdatomic.h>
#include <stdio.h>

#include <rte_debug.h>
#include <rte_hash.h>
#include <rte_jhash.h>
#include <rte_memory.h>
#include <rte_random.h>

#define SMALLEST_CAPACITY 8U /* one rte_hash bucket */

struct rte_hash *
map_create(size_t key_size, uint32_t capacity)
{
	static atomic_uint serial;
	char name[RTE_HASH_NAMESIZE];
	struct rte_hash_parameters parameters = {
		.name = name,
		.entries = RTE_MAX(capacity, SMALLEST_CAPACITY),
		.key_len = key_size,
		/* With CRC, keys that collide under one seed would collide under every seed. */
		.hash_func = rte_jhash,
		.hash_func_init_val = rte_rand(),
		.socket_id = SOCKET_ID_ANY,
		/* With overflow buckets, an insertion below the capacity always succeeds. */
		.extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE,
	};

	snprintf(name, sizeof(name), "map%u", serial++);
	return rte_hash_create(&parameters);
}

void
map_free(struct rte_hash *map)
{
	rte_hash_free(map);
}

void *
map_get(const struct rte_hash *map, const void *key)
{
	void *value;

	return rte_hash_lookup_data(map, key, &value) >= 0 ? value : NULL;
}

void
map_put(struct rte_hash *map, const void *key, void *value)
{
	int status = rte_hash_add_key_data(map, key, value);

	RTE_VERIFY(status == 0);
}

void
map_remove(struct rte_hash *map, const void *key)
{
	rte_hash_del_key(map, key);
}

/* Removes many entries from the cache, in batches, so that other events are not delayed. */
#include "resolver/cache/cache.h"

/* Returns the entry after `last` and advances `last`, or returns NULL at the end of `prefix`. */
static struct cache_entry *
next_within(const struct trie *table, const struct xeid *prefix, struct xeid *last)
{
	struct cache_entry *entry = trie_next(table, last);

	if (entry == NULL || !xeid_covers(prefix, entry_prefix(entry)))
		return NULL;
	*last = *entry_prefix(entry);
	return entry;
}

struct cache_removal
cache_removal_of(const struct cache *cache, const struct xeid *prefix)
{
	return (struct cache_removal){ .table = cache->zones, .prefix = *prefix };
}

unsigned int
cache_removal_run(struct cache *cache, struct cache_removal *removal, unsigned int most)
{
	struct table_cursor *cursor = &removal->cursor;
	size_t before = cache->learned;
	unsigned int visited = 0;

	for (; visited < most && removal->table != NULL; visited++) {
		struct cache_entry *entry;

		if (!cursor->begun) {
			*cursor = (struct table_cursor){ .begun = true, .last = removal->prefix };
			cache_forget(cache, trie_get(removal->table, &removal->prefix));
		} else if ((entry = next_within(removal->table, &removal->prefix, &cursor->last))) {
			cache_forget(cache, entry);
		} else {
			cursor->begun = false;
			removal->table = removal->table == cache->zones
						 ? replicas_first(&cache->answers)
						 : NULL;
		}
	}
	removal->removed += before - cache->learned;
	return visited;
}

/* Removes the learned entries that cover `prefix`. */
static void
forget_around(struct cache *cache, const struct trie *table, const struct xeid *prefix)
{
	struct cache_entry *entry = trie_cover(table, prefix, prefix->bits), *outer;

	for (; entry != NULL; entry = outer) {
		outer = cache_outer(table, entry);
		cache_forget(cache, entry);
	}
}

struct cache_removal
cache_begin_flush(struct cache *cache, const struct xeid *prefix)
{
	struct cache_removal removal = cache_removal_of(cache, prefix);
	size_t before = cache->learned;

	forget_around(cache, cache->zones, prefix);
	forget_around(cache, replicas_first(&cache->answers), prefix);
	removal.removed = before - cache->learned;
	return removal;
}

size_t
cache_flush(struct cache *cache, const struct xeid *prefix)
{
	struct cache_removal removal = cache_begin_flush(cache, prefix);

	while (removal.table != NULL)
		cache_removal_run(cache, &removal, CACHE_BATCH);
	return removal.removed;
}

/* Does one batch of a sweep, and returns whether the sweep is finished. */
static bool
sweep_batch(struct cache *cache, struct cache_sweep *sweep)
{
	const struct cache_entry *root = cache_find_root(cache, &sweep->prefix);

	for (int i = 0; i < CACHE_BATCH; i++) {
		struct cache_entry *entry = next_within(sweep->table, &sweep->prefix, &sweep->last);

		if (entry == NULL)
			return true;
		if (entry->serial <= sweep->serial && cache_find_root(cache, &sweep->last) == root)
			cache_forget(cache, entry);
	}
	return false;
}

void
cache_sweep(struct cache *cache, const struct trie *table, const struct xeid *prefix)
{
	struct cache_sweep sweep = {
		.table = table,
		.prefix = *prefix,
		.last = *prefix,
		.serial = cache->serial,
	};

	/* If too many sweeps are under way, the remaining entries stay until they expire. */
	if (!sweep_batch(cache, &sweep) && cache->sweep_count < MAX_SWEEPS)
		cache->sweeps[cache->sweep_count++] = sweep;
}

void
cache_purge(struct cache *cache, const struct validator *validator)
{
	if (cache->purge.table != NULL)
		cache->purge.again = true;
	else
		cache->purge = (struct cache_purge){ .validator = validator,
						     .table = replicas_first(&cache->answers) };
}

/*
 * Does one batch of a purge. The answers are purged before the zones, because a walk checks the
 * chain of trust of a zone that it uses, and a worker does not check an answer's.
 */
static void
purge_batch(struct cache *cache, struct cache_purge *purge)
{
	for (int i = 0; i < CACHE_BATCH && purge->table != NULL; i++) {
		struct cache_entry *entry =
			trie_next(purge->table, purge->begun ? &purge->last : NULL);

		purge->begun = entry != NULL;
		if (entry != NULL) {
			purge->last = *entry_prefix(entry);
			if (validator_distrusts(purge->validator, &entry->trust))
				cache_forget(cache, entry);
		} else if (purge->table != cache->zones) {
			purge->table = cache->zones;
		} else {
			purge->table = purge->again ? replicas_first(&cache->answers) : NULL;
			purge->again = false;
		}
	}
}

bool
cache_resume(struct cache *cache)
{
	if (cache->sweep_count > 0 && sweep_batch(cache, &cache->sweeps[cache->sweep_count - 1]))
		cache->sweep_count--;
	purge_batch(cache, &cache->purge);
	return cache->sweep_count > 0 || cache->purge.table != NULL;
}

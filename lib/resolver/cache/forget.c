/*
 * Removes many entries from the cache. A flush or a reload removes them all at once. A removal that
 * a packet causes runs in batches, so that it does not delay other packets.
 */
#include "resolver/cache/cache.h"

#define SWEEP_BATCH 256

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

static size_t
forget_within(struct cache *cache, const struct trie *table, const struct xeid *prefix)
{
	struct cache_entry *entry = trie_get(table, prefix);
	size_t before = cache->learned;
	struct xeid last = *prefix;

	do
		cache_forget(cache, entry);
	while ((entry = next_within(table, prefix, &last)) != NULL);
	return before - cache->learned;
}

size_t
cache_forget_answers_within(struct cache *cache, const struct xeid *prefix)
{
	return forget_within(cache, replicas_first(&cache->answers), prefix);
}

size_t
cache_forget_within(struct cache *cache, const struct xeid *prefix)
{
	return forget_within(cache, cache->zones, prefix) +
	       cache_forget_answers_within(cache, prefix);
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

size_t
cache_flush(struct cache *cache, const struct xeid *prefix)
{
	size_t before = cache->learned;

	cache_forget_within(cache, prefix);
	forget_around(cache, cache->zones, prefix);
	forget_around(cache, replicas_first(&cache->answers), prefix);
	return before - cache->learned;
}

/* Does one batch of a sweep, and returns whether the sweep is finished. */
static bool
sweep_batch(struct cache *cache, struct cache_sweep *sweep)
{
	const struct cache_entry *root = cache_find_root(cache, &sweep->prefix);

	for (int i = 0; i < SWEEP_BATCH; i++) {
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
	for (int i = 0; i < SWEEP_BATCH && purge->table != NULL; i++) {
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

#include "resolver/cache/cache.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "resolver/journal.h"

#define BYTES_PER_ENTRY 512	  /* roughly the most that an entry or a key takes */
#define REFRESH_FRACTION 10	  /* a use in the last tenth of an entry's life refreshes it */
#define REFRESH_SPREAD_STEPS 1021 /* a prime */
#define RETRY_FRACTION 8	  /* a failed refresh is retried after an eighth of what is left */
#define MIN_RETRY_DELAY (2 * SECOND)
#define STALE_USE_TIME (30 * SECOND) /* how long a stale zone is used at a time */

struct record
entry_reply(const struct cache_entry *entry, const struct xeid *eid, unsigned int bits, usec_t now)
{
	struct record reply = entry->record;

	reply.eid.prefix = xeid_narrow(entry_prefix(entry), eid, bits);
	/* The TTL is in minutes (RFC 9301 section 5.4), so what remains is rounded up. */
	if (!entry->pinned)
		reply.ttl = (entry->expires - now + MINUTE - 1) / MINUTE;
	return entry->kind == ENTRY_NEGATIVE ? record_negative(&reply.eid.prefix, reply.ttl)
					     : reply;
}

void
entry_postpone_refresh(struct cache_entry *entry, usec_t now)
{
	usec_t delay = RTE_MAX(clock_until(entry->expires, now) / RETRY_FRACTION, MIN_RETRY_DELAY);

	atomic_store_explicit(&entry->next_refresh, now + delay, memory_order_relaxed);
}

/*
 * Sets when a new entry is due for a refresh. No answer outlives its zone, so all the answers of a
 * zone tend to expire together. Their refreshes are therefore spread over the first half of the
 * last tenth, and the zone's own is due before any of them.
 */
static void
schedule_refresh(struct cache_entry *entry, usec_t now)
{
	usec_t lead = (entry->expires - now) / REFRESH_FRACTION;

	if (entry->kind != ENTRY_ZONE)
		lead -= lead / 2 * (entry->serial % REFRESH_SPREAD_STEPS) / REFRESH_SPREAD_STEPS;
	entry->refresh_at = entry->expires - lead;
	atomic_init(&entry->next_refresh, entry->refresh_at);
}

void
cache_init(struct cache *cache, const struct replica_layout *layout)
{
	replicas_init(&cache->answers, layout);
	cache->zones = trie_create(NUMA_ANY, NULL);
	cache->rcu_defer = layout->rcu_defer;
	TAILQ_INIT(&cache->by_use);
}

struct cache_entry *
entry_create(const struct cache_insert_args *args)
{
	const struct locators *locators = &args->record->locators;
	size_t rloc_count = args->rlocs != NULL ? args->rlocs->count : 0;
	size_t size =
		args->kind == ENTRY_MAPPING ? locators->size : rloc_count * sizeof(struct ip_addr);
	struct cache_entry *entry = memory_new(sizeof(*entry) + size);

	entry->record = *args->record;
	entry->record.authoritative = false;
	entry->record.locators = (struct locators){ 0 };
	entry->kind = args->kind;
	entry->rloc_count = rloc_count;
	entry->parent_bits = args->parent_bits;
	entry->expires = entry->refresh_at = entry->discard_at = args->expires;
	atomic_init(&entry->next_refresh, args->expires);
	if (args->trust != NULL)
		entry->trust = trust_ref(args->trust);
	if (args->kind == ENTRY_MAPPING)
		entry->record.locators = locators_copy_for_proxy((uint8_t *)entry->rlocs, locators);
	else if (rloc_count > 0)
		memcpy(entry->rlocs, args->rlocs->rlocs, size);
	return entry;
}

/*
 * Returns how many more entries this one counts as, toward the size limit. An ETR can answer with
 * 64 KiB of locators, so the number of entries alone would not bound the memory.
 */
static size_t
extra_entries_of(const struct cache_entry *entry)
{
	return trust_key_count(&entry->trust) +
	       (entry->kind == ENTRY_MAPPING ? entry->record.locators.size / BYTES_PER_ENTRY : 0);
}

static bool
is_start(const struct cache_entry *entry)
{
	return entry != NULL && entry->pinned && entry->kind == ENTRY_ZONE &&
	       entry_prefix(entry)->bits > 0;
}

void
cache_retire(struct cache *cache, struct cache_entry *entry)
{
	if (!entry->pinned) {
		TAILQ_REMOVE(&cache->by_use, entry, by_use);
		timers_stop(&cache->timers, &entry->timer);
		cache->learned--;
		cache->extra_entries -= extra_entries_of(entry);
	}
	trust_release(&entry->trust);
	rcu_defer_free(cache->rcu_defer, entry);
}

void
cache_remove(struct cache *cache, struct cache_entry *entry)
{
	const struct xeid *prefix = entry_prefix(entry);

	cache_save_removal(cache, entry);
	if (entry->kind == ENTRY_ZONE) {
		trie_remove(cache->zones, prefix);
		if (trie_get(replicas_first(&cache->answers), prefix) == entry)
			replicas_remove(&cache->answers, prefix);
	} else {
		/* If the answer had replaced a start among the answers, put the start back. */
		struct cache_entry *zone = trie_get(cache->zones, prefix);

		if (is_start(zone))
			replicas_insert(&cache->answers, prefix, zone);
		else
			replicas_remove(&cache->answers, prefix);
	}
	cache_retire(cache, entry);
}

void
cache_forget(struct cache *cache, struct cache_entry *entry)
{
	if (entry != NULL && !entry->pinned)
		cache_remove(cache, entry);
}

size_t
cache_trim(struct cache *cache, size_t most)
{
	size_t before = cache->learned;

	while (cache->learned + cache->extra_entries > cache->config->cache_size &&
	       before - cache->learned < most)
		cache_remove(cache, TAILQ_FIRST(&cache->by_use));
	return before - cache->learned;
}

void
cache_insert(struct cache *cache, const struct cache_insert_args *args, usec_t now)
{
	const struct xeid *prefix = &args->record->eid.prefix;
	bool zone = args->kind == ENTRY_ZONE;
	struct cache_entry *old =
		trie_get(zone ? cache->zones : replicas_first(&cache->answers), prefix);
	struct cache_entry *entry;

	/* An answer for exactly a start's prefix replaces the start, among the answers only. */
	if (!zone && is_start(old))
		old = NULL;
	if (args->expires <= now || (old != NULL && old->pinned))
		return;

	entry = entry_create(args);
	entry->serial = ++cache->serial;
	schedule_refresh(entry, now);
	if (zone) {
		/*
		 * Keys expire with their TTL (RFC 8111 section 10.4), so a zone with a chain of
		 * trust is never served stale.
		 */
		if (entry->trust.chain == NULL)
			entry->discard_at += cache->config->serve_stale_s * SECOND;
		trie_insert(cache->zones, prefix, entry);
	} else {
		replicas_insert(&cache->answers, prefix, entry);
	}
	if (old != NULL)
		cache_retire(cache, old);
	TAILQ_INSERT_TAIL(&cache->by_use, entry, by_use);
	timers_set(&cache->timers, &entry->timer, entry->discard_at);

	cache->learned++;
	cache->extra_entries += extra_entries_of(entry);
	cache_save_entry(cache, entry);
}

void
cache_learn(struct cache *cache, const struct cache_insert_args *args,
	    const struct context *context)
{
	cache_insert(cache, args, context->now);
	counters_add(context->counters, COUNT_CACHE_EVICTIONS, cache_trim(cache, CACHE_BATCH));
}

void
cache_touch(struct cache *cache, struct cache_entry *entry)
{
	if (!entry->pinned) {
		TAILQ_REMOVE(&cache->by_use, entry, by_use);
		TAILQ_INSERT_TAIL(&cache->by_use, entry, by_use);
	}
}

struct cache_entry *
cache_outer(const struct trie *table, const struct cache_entry *entry)
{
	const struct xeid *prefix = entry_prefix(entry);

	return prefix->bits > 0 ? trie_cover(table, prefix, prefix->bits - 1) : NULL;
}

struct cache_entry *
cache_find_zone(const struct cache *cache, const struct xeid *eid, bool fresh, usec_t now)
{
	struct cache_entry *zone = trie_lookup(cache->zones, eid).value;

	while (zone != NULL && !zone->pinned && now >= (fresh ? zone->refresh_at : zone->expires))
		zone = cache_outer(cache->zones, zone);
	return zone;
}

struct cache_entry *
cache_find_parent(const struct cache *cache, const struct xeid *prefix, usec_t now)
{
	struct cache_entry *zone = trie_cover(cache->zones, prefix, prefix->bits);

	while (zone != NULL && !zone->pinned &&
	       (now >= zone->expires || entry_prefix(zone)->bits == prefix->bits))
		zone = cache_outer(cache->zones, zone);
	return zone;
}

struct cache_entry *
cache_find_root(const struct cache *cache, const struct xeid *prefix)
{
	struct cache_entry *zone = trie_cover(cache->zones, prefix, prefix->bits);

	while (zone != NULL && !zone->pinned)
		zone = cache_outer(cache->zones, zone);
	return zone;
}

void
cache_expire_zone(struct cache *cache, struct cache_entry *zone, usec_t now)
{
	zone->expires = zone->refresh_at = RTE_MIN(zone->expires, now);
	zone->discard_at = RTE_MIN(zone->discard_at, now + cache->config->serve_stale_s * SECOND);
	timers_set(&cache->timers, &zone->timer, zone->discard_at);
	cache_save_removal(cache, zone);
}

struct cache_entry *
cache_find_stale(const struct cache *cache, const struct xeid *eid, unsigned int parent_bits,
		 usec_t now)
{
	struct cache_entry *zone = trie_lookup(cache->zones, eid).value;

	for (; zone != NULL && !zone->pinned; zone = cache_outer(cache->zones, zone))
		if (zone->parent_bits == parent_bits && (zone->stale || now >= zone->expires) &&
		    now < zone->discard_at)
			return zone;
	return NULL;
}

void
cache_revive_zone(struct cache_entry *zone, usec_t now)
{
	if (now >= zone->expires) {
		zone->expires = RTE_MIN(now + STALE_USE_TIME, zone->discard_at);
		zone->stale = true;
		zone->next_refresh = now;
	}
}

usec_t
cache_run_timers(struct cache *cache, usec_t now)
{
	struct timer *timer;

	for (int i = 0; i < CACHE_BATCH && (timer = timers_take_due(&cache->timers, now)); i++)
		cache_remove(cache, container_of(timer, struct cache_entry, timer));
	return cache_resume(cache) ? now : timers_next(&cache->timers);
}

/* Frees the entries of a table. A start is in both tables, so it is freed only with `starts`. */
static void
free_entries(const struct trie *table, bool starts)
{
	struct cache_entry *entry = trie_next(table, NULL), *next;

	for (; entry != NULL; entry = next) {
		next = trie_next(table, entry_prefix(entry));
		if (starts || !is_start(entry)) {
			trust_release(&entry->trust);
			free(entry);
		}
	}
}

void
cache_release(struct cache *cache)
{
	free_entries(replicas_first(&cache->answers), false);
	free_entries(cache->zones, true);
	timers_release(&cache->timers);
	replicas_release(&cache->answers);
	trie_free(cache->zones);
}

/* Keeps the configured entries of the cache up to date: roots, starts and static mappings. */
#include "resolver/cache/cache.h"

static struct cache_entry *
pinned_entry(const struct cache *cache, const struct xeid *prefix)
{
	struct cache_entry *entry = trie_get(cache->zones, prefix);

	if (entry == NULL || !entry->pinned)
		entry = trie_get(replicas_first(&cache->answers), prefix);
	return entry != NULL && entry->pinned ? entry : NULL;
}

static bool
same_zone(const struct cache_entry *entry, const struct cache_insert_args *args)
{
	struct rloc_set rlocs;

	if (entry == NULL || entry->kind != ENTRY_ZONE || args->kind != ENTRY_ZONE)
		return false;
	rloc_set_fill(&rlocs, entry->rlocs, entry->rloc_count);
	return entry->record.action == args->record->action && rloc_set_equal(&rlocs, args->rlocs);
}

/* Adds a pinned entry. It replaces an old one in one step, so workers always find one. */
static void
pin(struct cache *cache, const struct cache_insert_args *args)
{
	const struct xeid *prefix = &args->record->eid.prefix;
	struct cache_entry *old = pinned_entry(cache, prefix), *entry;

	if (same_zone(old, args))
		return;
	/*
	 * New roots are assumed to serve the same tree, so the cache stays. A start or a static
	 * mapping overrides whatever was learned inside it.
	 */
	if (prefix->bits > 0)
		cache_forget_within(cache, prefix);
	else
		cache_forget(cache, trie_get(cache->zones, prefix));

	entry = entry_create(args);
	entry->pinned = true;
	if (entry->kind == ENTRY_ZONE)
		trie_insert(cache->zones, prefix, entry);
	else
		trie_remove(cache->zones, prefix);
	if (prefix->bits > 0)
		replicas_insert(&cache->answers, prefix, entry);
	if (old != NULL)
		cache_retire(cache, old);
}

static void
pin_zone(struct cache *cache, const struct xeid *prefix, enum referral_action action,
	 const struct rloc_set *rlocs)
{
	struct record record = { .eid.prefix = *prefix, .action = action };

	pin(cache,
	    &(struct cache_insert_args){
		    .kind = ENTRY_ZONE, .record = &record, .rlocs = rlocs, .expires = NEVER });
}

/* Removes the pinned entries of the present configuration that `next` does not have. */
static void
unpin_missing(struct cache *cache, const struct resolver_config *next)
{
	const struct rules *old = &cache->config->rules;

	for (size_t i = 0; i < old->count; i++) {
		const struct xeid *prefix = &old->items[i].prefix;
		size_t at = rules_seek(&next->rules, prefix);

		if (at == next->rules.count || !xeid_equal(&next->rules.items[at].prefix, prefix)) {
			cache_forget_within(cache, prefix);
			cache_remove(cache, pinned_entry(cache, prefix));
		}
	}
	if (cache->config->roots.count > 0 && next->roots.count == 0) {
		cache_forget_within(cache, &XEID_EVERYTHING);
		cache_remove(cache, pinned_entry(cache, &XEID_EVERYTHING));
	}
}

void
cache_configure(struct cache *cache, const struct resolver_config *config)
{
	if (cache->config != NULL) {
		unpin_missing(cache, config);
		if (resolver_config_drops_answers(cache->config, config))
			cache_forget_answers_within(cache, &XEID_EVERYTHING);
	}
	cache->config = config;

	if (config->roots.count > 0)
		pin_zone(cache, &XEID_EVERYTHING, NODE_REFERRAL, &config->roots);
	for (size_t i = 0; i < config->rules.count; i++) {
		const struct rule *rule = &config->rules.items[i];
		struct rloc_set rlocs;

		if (rule->kind == RULE_MAPPING) {
			pin(cache, &(struct cache_insert_args){ .kind = ENTRY_MAPPING,
								.record = rule->mapping,
								.expires = NEVER });
		} else {
			rloc_set_fill(&rlocs, rule->rlocs, rule->rloc_count);
			pin_zone(cache, &rule->prefix, rule_action(rule), &rlocs);
		}
	}
	cache_trim(cache);
}

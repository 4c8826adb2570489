/*
 * Brings the cache into line with a new configuration, in batches. That pins the roots, the starts
 * and the static mappings, and removes the learned entries that no longer hold.
 */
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
	cache_forget(cache, trie_get(cache->zones, prefix));
	if (prefix->bits > 0) {
		cache_forget(cache, trie_get(replicas_first(&cache->answers), prefix));
		cache->reload.removal = cache_removal_of(cache, prefix);
	}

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

static void
pin_rule(struct cache *cache, const struct rule *rule)
{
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

static void
unpin(struct cache *cache, const struct xeid *prefix)
{
	cache_remove(cache, pinned_entry(cache, prefix));
	cache->reload.removal = cache_removal_of(cache, prefix);
}

static bool
has_rule_for(const struct rules *rules, const struct xeid *prefix)
{
	size_t at = rules_seek(rules, prefix);

	return at < rules->count && xeid_equal(&rules->items[at].prefix, prefix);
}

/* Does the next piece of a reload, of at most `most` entries. Returns how many it took. */
static unsigned int
reload_some(struct cache *cache, unsigned int most)
{
	struct cache_reload *reload = &cache->reload;
	const struct rules *old = &reload->old->rules, *new = &cache->config->rules;

	if (reload->removal.table != NULL)
		return cache_removal_run(cache, &reload->removal, most);
	if (reload->next_old < old->count) {
		const struct xeid *prefix = &old->items[reload->next_old++].prefix;

		if (!has_rule_for(new, prefix))
			unpin(cache, prefix);
	} else if (reload->next_new < new->count) {
		pin_rule(cache, &new->items[reload->next_new++]);
	} else if (cache_trim(cache, 1) == 0) {
		reload->old = NULL;
	}
	return 1;
}

void
cache_resume_reload(struct cache *cache)
{
	for (unsigned int done = 0; done < CACHE_BATCH && cache_is_reloading(cache);)
		done += reload_some(cache, CACHE_BATCH - done);
}

void
cache_configure(struct cache *cache, const struct resolver_config *config, bool drops_all)
{
	static const struct resolver_config none;
	const struct resolver_config *old = cache->config != NULL ? cache->config : &none;

	cache->config = config;
	cache->reload = (struct cache_reload){ .old = old };
	if (drops_all)
		cache->reload.removal = cache_removal_of(cache, &XEID_EVERYTHING);
	else if (resolver_config_drops_answers(old, config))
		cache->reload.removal =
			(struct cache_removal){ .table = replicas_first(&cache->answers),
						.prefix = XEID_EVERYTHING };

	if (config->roots.count > 0)
		pin_zone(cache, &XEID_EVERYTHING, NODE_REFERRAL, &config->roots);
	else if (old->roots.count > 0)
		unpin(cache, &XEID_EVERYTHING);
	while (old == &none && cache_is_reloading(cache))
		cache_resume_reload(cache);
}

/* resolver. */
#include <rte_common.h>

#include "config/sections/sections.h"

#define DEFAULT_CLIENT_SHARE 10 /* one client may hold a tenth of the pending list */

static int
read_start(struct loader *loader, __rte_unused const struct setting *setting,
	   const config_setting_t *value, void *field)
{
	const struct rules *rules = field;

	if (section_read_referral(loader, value, RULE_START, field) < 0)
		return -1;
	if (rules->items[rules->count - 1].prefix.bits == 0)
		return settings_fail(loader, value, "the starting entry for * is 'roots'");
	return 0;
}

static int
read_static_mapping(struct loader *loader, __rte_unused const struct setting *setting,
		    const config_setting_t *value, void *field)
{
	struct record *mapping =
		arena_alloc(loader->arena, sizeof(*mapping), _Alignof(struct record));

	if (settings_read_mapping(loader, value, mapping) < 0)
		return -1;
	return section_add_rule(loader, value, field,
				(struct rule){ .kind = RULE_MAPPING, .mapping = mapping },
				&(struct xeid_list){ 1, { mapping->eid.prefix } });
}

static int
read_member(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	struct xeid prefix;

	if (read_rloc_prefix(loader, setting, value, &prefix) < 0)
		return -1;
	trie_insert(field, &prefix, loader->model); /* any value but NULL */
	return 0;
}

int
read_rloc_prefixes(struct loader *loader, const struct setting *setting,
		   const config_setting_t *value, void *field)
{
	struct trie **prefixes = field;

	*prefixes = trie_create(NUMA_ANY, NULL);
	return read_list(loader, &(struct setting){ setting->name, .each = read_member }, value,
			 *prefixes);
}

#define FIELD(name) .offset = offsetof(struct resolver_config, name)

const struct setting resolver_settings[] = {
	{ "roots", read_rlocs, FIELD(roots) },
	{ "starts", read_list, FIELD(rules), .each = read_start },
	{ "mappings", read_list, FIELD(rules), .each = read_static_mapping },
	{ "allow", read_rloc_prefixes, FIELD(allow) },
	{ "timeout_ms", NUMBER(struct resolver_config, timeout_ms, 1, 60000, 500) },
	{ "retries", NUMBER(struct resolver_config, retries, 0, 100, 2) },
	{ "max_queries", NUMBER(struct resolver_config, max_queries, 1, 1000, 64) },
	{ "cache_size", NUMBER(struct resolver_config, cache_size, 1, 100000000, 1000000) },
	{ "max_pending", NUMBER(struct resolver_config, max_pending, 1, 10000000, 100000) },
	{ "max_pending_per_client",
	  NUMBER(struct resolver_config, max_pending_per_client, 1, 10000000, 0) },
	{ "serve_stale_s", NUMBER(struct resolver_config, serve_stale_s, 0, 604800, 0) },
	{ "cache_mappings", read_bool, FIELD(cache_mappings) },
	{ "trust_anchors", read_list, FIELD(validation), .each = read_anchor, .min = 1,
	  .max = MAX_ANCHORS },
	{ "allow_unsigned", read_bool, FIELD(validation.allow_unsigned), .fallback = true },
	{ "allow_sha1", read_bool, FIELD(validation.allow_sha1) },
	{ 0 },
};

static bool
reaches_any(const struct rloc_set *own, const struct rloc_set *others)
{
	for (uint32_t i = 0; i < others->count; i++)
		if (rloc_set_source(own, &others->rlocs[i], NULL) != NULL)
			return true;
	return false;
}

int
read_resolver(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	      void *field)
{
	const struct config *config = loader->model;
	struct resolver_config *resolver = field;

	resolver->enabled = true;
	if (read_subgroup(loader, setting, value, field) < 0)
		return -1;
	if (resolver->roots.count == 0 && resolver->rules.count == 0)
		return settings_fail(loader, value, "give 'roots', or else 'starts' or 'mappings'");
	if (resolver->roots.count > 0 && !reaches_any(&config->listen, &resolver->roots))
		return settings_fail(
			loader, value,
			"no root can be reached: 'listen' needs an address of the same "
			"family, and a loopback address for a root on loopback");
	if (resolver->max_pending_per_client == 0)
		resolver->max_pending_per_client =
			RTE_MAX(resolver->max_pending / DEFAULT_CLIENT_SHARE, 1U);
	return 0;
}

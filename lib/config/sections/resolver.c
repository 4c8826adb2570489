/* Reads and compares the `resolver` section. */
#include <rte_common.h>

#include "config/sections/sections.h"

/* By default, one client may have a tenth of `max_pending`. */
#define PER_CLIENT_DIVISOR 10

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

/* Describes the starts and the static mappings, which are sorted into one list. */
static void
describe_rules(FILE *out, __rte_unused const struct setting *setting, const void *field)
{
	const struct rules *rules = field;

	for (size_t i = 0; i < rules->count; i++) {
		const struct rule *rule = &rules->items[i];

		fprintf(out, "\nprefix %s", xeid_text(&rule->prefix).text);
		if (rule->kind == RULE_START) {
			fprintf(out, " start %d", rule->map_servers);
			describe_rlocs(out, rule->rlocs, rule->rloc_count);
		}
	}
}

static const struct setting_type start_list_type = {
	LIST_OF("referrals", read_start),
	.members = referral_settings,
	.describe = describe_rules,
};

/* start_list_type describes the mappings too. */
static const struct setting_type mapping_list_type = {
	LIST_OF("mappings", read_static_mapping),
	.members = mapping_settings,
};

const struct setting resolver_settings[] = {
	{ "roots", FIELD(rloc_set_type, struct resolver_config, roots),
	  .effects = EFFECT_CACHE_DIGEST, .help = "The root nodes, at which walks begin." },
	{ "starts", FIELD(start_list_type, struct resolver_config, rules),
	  .effects = EFFECT_CACHE_DIGEST,
	  .help = "Where walks for certain prefixes begin, in place of the roots." },
	{ "mappings", FIELD(mapping_list_type, struct resolver_config, rules),
	  .effects = EFFECT_CACHE_DIGEST,
	  .help = "Static mappings, which the resolver gives without asking any node." },
	{ "allow", FIELD(rloc_trie_type, struct resolver_config, allow), .default_help = "everyone",
	  .help = "The clients that may use the resolver." },
	{ "timeout_ms", NUMBER(struct resolver_config, timeout_ms, 1, 60000, 500),
	  .help = "The first timeout for a node whose round-trip time is not yet known." },
	{ "retries", NUMBER(struct resolver_config, retries, 0, 100, 2),
	  .help = "How many times a query is sent again to each RLOC." },
	{ "max_queries", NUMBER(struct resolver_config, max_queries, 1, 1000, 64),
	  .help = "The most queries that the resolver sends for one request." },
	{ "cache_size", NUMBER(struct resolver_config, cache_size, 1, 100000000, 1000000),
	  .help = "The most learned entries that the cache holds." },
	{ "max_pending", NUMBER(struct resolver_config, max_pending, 1, 10000000, 100000),
	  .effects = EFFECT_RESTART_RESOLVER, .restart_name = "resolver.max_pending",
	  .help = "The most walks that may be under way at once." },
	{ "max_pending_per_client",
	  NUMBER(struct resolver_config, max_pending_per_client, 1, 10000000, 0),
	  .default_help = "a tenth of `max_pending`",
	  .help = "The most walks under way for one IPv4 address or one IPv6 /64." },
	{ "serve_stale_s", NUMBER(struct resolver_config, serve_stale_s, 0, 604800, 0),
	  .help = "For how long an expired referral may be used while its parent is unreachable." },
	{ "cache_mappings", BOOL(struct resolver_config, cache_mappings, false),
	  .effects = EFFECT_DROP_ANSWERS | EFFECT_CACHE_DIGEST, .digest_name = "mappings",
	  .help = "Fetch and cache the mappings themselves, and answer ITRs from the cache." },
	{ "trust_anchors", FIELD(anchor_list_type, struct resolver_config, validation), .min = 1,
	  .max = MAX_ANCHORS, .effects = EFFECT_DROP_CACHE_IF_STRICTER | EFFECT_CACHE_DIGEST,
	  .help = "The public keys to trust. Giving any turns validation on." },
	{ "allow_unsigned", BOOL(struct resolver_config, validation.allow_unsigned, true),
	  .effects = EFFECT_DROP_CACHE_IF_STRICTER | EFFECT_CACHE_DIGEST, .digest_name = "unsigned",
	  .help = "Follow a validly signed delegation that gives no keys for its children." },
	{ "allow_sha1", BOOL(struct resolver_config, validation.allow_sha1, false),
	  .effects = EFFECT_DROP_CACHE_IF_STRICTER | EFFECT_CACHE_DIGEST, .digest_name = "sha1",
	  .help = "Accept RSA-SHA1 signatures." },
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

static int
read_resolver(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	      void *field)
{
	const struct config *config = loader->model;
	struct resolver_config *resolver = field;

	resolver->enabled = true;
	if (read_section(loader, setting, value, field) < 0)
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
			RTE_MAX(resolver->max_pending / PER_CLIENT_DIVISOR, 1U);
	return 0;
}

const struct setting_type resolver_section_type = { SECTION_OF(resolver_settings, read_resolver) };

const char *
resolver_config_needs_restart(const struct resolver_config *first,
			      const struct resolver_config *next)
{
	return setting_restart_name(
		settings_difference(resolver_settings, first, next, EFFECT_RESTART_RESOLVER));
}

bool
resolver_config_drops_answers(const struct resolver_config *old, const struct resolver_config *next)
{
	return settings_difference(resolver_settings, old, next, EFFECT_DROP_ANSWERS) != NULL;
}

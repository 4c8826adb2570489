/* authoritative, delegations, delegation_files and hints. */
#include <rte_common.h>

#include "config/rules.h"
#include "config/sections/sections.h"

struct referral_settings {
	struct xeid_list prefix;
	struct rloc_set rlocs;
};

static const struct setting referral_settings[] = {
	{ "prefix", read_prefixes, offsetof(struct referral_settings, prefix), .required = true },
	{ "nodes", read_rlocs, .offset = offsetof(struct referral_settings, rlocs) },
	{ "map_servers", read_rlocs, .offset = offsetof(struct referral_settings, rlocs) },
	{ 0 },
};

int
section_add_rule(struct loader *loader, const config_setting_t *value, struct rules *rules,
		 struct rule rule, const struct xeid_list *prefixes)
{
	struct location location = settings_locate(loader, value);

	if (rules_add(loader->model, rules, rule, prefixes, location, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

int
section_read_referral(struct loader *loader, const config_setting_t *value, enum rule_kind kind,
		      struct rules *rules)
{
	struct referral_settings given = { 0 };
	const config_setting_t *servers;
	struct rule rule;

	if (settings_read(loader, value, referral_settings, &given) < 0)
		return -1;
	if (given.rlocs.count == 0)
		return settings_fail(loader, value,
				     "give at least one RLOC, in nodes or map_servers");
	servers = config_setting_get_member(value, "map_servers");
	rule = rule_with_rlocs(loader->model, kind, &given.rlocs,
			       servers != NULL && config_setting_length(servers) > 0);
	return section_add_rule(loader, value, rules, rule, &given.prefix);
}

int
read_authority(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	struct xeid_list prefixes;

	if (read_prefixes(loader, setting, value, &prefixes) < 0)
		return -1;
	return section_add_rule(loader, value, field, (struct rule){ .kind = RULE_AUTHORITY },
				&prefixes);
}

int
read_delegation(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	return section_read_referral(loader, value, RULE_DELEGATION, field);
}

int
read_hint(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	return section_read_referral(loader, value, RULE_HINT, field);
}

/* PREFIX node|map-server RLOC... */
static int
parse_delegation_line(void *model, char **words, struct location location, struct error *error)
{
	bool map_servers = words[1] != NULL && strcasecmp(words[1], "map-server") == 0;
	struct config *config = model;
	struct xeid_list prefixes;
	struct rloc_set rlocs;

	if (xeid_parse_list(words[0], &prefixes, error) < 0)
		return -1;
	if (!map_servers && (words[1] == NULL || strcasecmp(words[1], "node") != 0))
		return error_set(error, "expected 'node' or 'map-server' after the prefix");
	if (line_file_rlocs(words + 2, &rlocs, error) < 0)
		return -1;
	return rules_add(config, &config->rules,
			 rule_with_rlocs(config, RULE_DELEGATION, &rlocs, map_servers), &prefixes,
			 location, error);
}

int
read_delegation_file(struct loader *loader, __rte_unused const struct setting *setting,
		     const config_setting_t *value, __rte_unused void *field)
{
	return line_file_read(loader, value, parse_delegation_line);
}

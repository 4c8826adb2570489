/* Reads the settings of a DDT node into rules: its authority, delegations and hints. */
#include <rte_common.h>

#include "config/rules.h"
#include "config/sections/sections.h"

struct referral_group {
	struct xeid_list prefix;
	struct rloc_set rlocs;
};

const struct setting referral_settings[] = {
	{ "prefix", FIELD(prefix_type, struct referral_group, prefix), .required = true,
	  .help = "The EIDs that the referral is for." },
	{ "nodes", FIELD(rloc_set_type, struct referral_group, rlocs),
	  .help = "The DDT nodes to ask about the prefix." },
	{ "map_servers", FIELD(rloc_set_type, struct referral_group, rlocs),
	  .help = "The Map-Servers to ask about the prefix." },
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
	struct referral_group given = { 0 };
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

static int
read_authority(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	struct xeid_list prefixes;

	if (read_prefixes(loader, setting, value, &prefixes) < 0)
		return -1;
	return section_add_rule(loader, value, field, (struct rule){ .kind = RULE_AUTHORITY },
				&prefixes);
}

static int
read_delegation(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	return section_read_referral(loader, value, RULE_DELEGATION, field);
}

static int
read_hint(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	return section_read_referral(loader, value, RULE_HINT, field);
}

/* Parses a line of the form "PREFIX node|map-server RLOC...". */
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

static int
read_delegation_file(struct loader *loader, __rte_unused const struct setting *setting,
		     const config_setting_t *value, __rte_unused void *field)
{
	return line_file_read(loader, value, parse_delegation_line);
}

const struct setting_type authority_list_type = { LIST_OF("prefixes", read_authority) };
const struct setting_type delegation_file_list_type = { LIST_OF("paths", read_delegation_file) };

const struct setting_type delegation_list_type = {
	LIST_OF("referrals", read_delegation),
	.members = referral_settings,
};

const struct setting_type hint_list_type = {
	LIST_OF("referrals", read_hint),
	.members = referral_settings,
};

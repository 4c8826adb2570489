/* sites and map_server. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "config/sections.h"

#define MAX_NAME 63

static int
read_site_name(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	if (read_string(loader, setting, value, field) < 0)
		return -1;
	for (const char *at = *(const char **)field; *at != '\0'; at++)
		if (*at < ' ' || *at > '~')
			return settings_fail(loader, value, "use printable ASCII characters only");
	return 0;
}

static int
read_site_prefix(struct loader *loader, const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct config *config = loader->model;
	struct xeid_list prefixes;

	if (read_prefixes(loader, setting, value, &prefixes) < 0)
		return -1;
	return section_add_rule(loader, value, &config->rules,
				(struct rule){ .kind = RULE_SITE, .site = field }, &prefixes);
}

static const struct setting site_settings[] = {
	{ "name", read_site_name, offsetof(struct site, name), .max = MAX_NAME, .required = true },
	{ "key", read_string, offsetof(struct site, key), .max = CONFIG_MAX_KEY, .required = true },
	{ "prefixes", read_list, .each = read_site_prefix, .required = true },
	{ "more_specifics", read_bool, .offset = offsetof(struct site, more_specifics) },
	{ 0 },
};

const struct setting server_settings[] = {
	{ "peers", read_rlocs, .offset = offsetof(struct server_config, peers) },
	{ "peers_complete", read_bool, .offset = offsetof(struct server_config, peers_complete) },
	{ "registration_timeout_s",
	  NUMBER(struct server_config, registration_timeout_s, 1, 86400, 180) },
	{ "max_registrations",
	  NUMBER(struct server_config, max_registrations, 1, 100000000, 4000000) },
	{ 0 },
};

int
read_site(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	struct site *site = arena_alloc(loader->arena, sizeof(*site), _Alignof(struct site));

	((struct server_config *)field)->enabled = true;
	site->location = settings_locate(loader, value);
	return settings_read(loader, value, site_settings, site);
}

int
read_server(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	((struct server_config *)field)->enabled = true;
	return read_subgroup(loader, setting, value, field);
}

static int
compare_sites(const void *left, const void *right)
{
	const struct site *a = *(const struct site *const *)left;
	const struct site *b = *(const struct site *const *)right;
	int order = strcmp(a->name, b->name);

	return order != 0 ? order : (int)a->location.line - (int)b->location.line;
}

static int
check_names(const struct site **sites, size_t count, struct error *error)
{
	if (count > 0)
		qsort(sites, count, sizeof(const struct site *), compare_sites);
	for (size_t i = 1; i < count; i++) {
		const struct site *site = sites[i], *other = sites[i - 1];

		if (site != other && strcmp(site->name, other->name) == 0)
			return error_set(error,
					 "%s:%u: the site name '%s' duplicates the one at %s:%u",
					 site->location.file, site->location.line, site->name,
					 other->location.file, other->location.line);
	}
	return 0;
}

/* An MS-ACK lists this server and its peers (ddt-09 section 6.2). */
static void
build_referral_set(struct config *config)
{
	const struct rloc_set *peers = &config->server.peers;
	size_t room = (size_t)2 * RLOC_SET_MAX * LOCATOR_IP_MAX;
	struct writer writer = writer_on(arena_alloc(&config->arena, room, 1), room);
	struct ip_addr rlocs[2 * RLOC_SET_MAX];
	unsigned int count = config->listen.count;

	memcpy(rlocs, config->listen.rlocs, sizeof(config->listen.rlocs));
	for (uint32_t i = 0; i < peers->count; i++)
		if (!rloc_set_has(&config->listen, &peers->rlocs[i]))
			rlocs[count++] = peers->rlocs[i];
	config->server.referral_set = locators_write_rlocs(&writer, rlocs, count);
}

int
server_config_finish(struct config *config, struct error *error)
{
	const struct site **sites = NULL;
	size_t count = 0;
	int status;

	build_referral_set(config);
	config->server.site_rules = trie_create(NUMA_ANY, NULL);
	for (size_t i = 0; i < config->rules.count; i++) {
		struct rule *rule = &config->rules.items[i];

		if (rule->kind == RULE_SITE) {
			trie_insert(config->server.site_rules, &rule->prefix, rule);
			ARRAY_APPEND(sites, count, rule->site);
		}
	}
	status = check_names(sites, count, error);
	free(sites);
	return status;
}

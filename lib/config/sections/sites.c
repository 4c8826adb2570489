/* Reads and compares the sites of a Map-Server. */
#include <stdlib.h>

#include <rte_common.h>
#include <rte_jhash.h>

#include "base/headroom.h"
#include "base/memory.h"
#include "config/sections/sections.h"

#define MAX_SITE_LOCATORS 256
#define BYTES_PER_SITE_PREFIX 512 /* the most for the index of sites, and their states */

/*
 * A site while it is being read. Its lists are copied to the arena once their lengths are known.
 * `site` comes first, so the offsets in site_settings suit both this structure and a struct site.
 */
struct site_group {
	struct site site;
	struct site *stored; /* where the finished site goes; its rules point there */
	const char *secret;  /* from `key` or `key_file` */
	struct key keys[SITE_MAX_KEYS];
	struct xeid locators[MAX_SITE_LOCATORS];
	struct rloc_set peers;
};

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
	struct rule rule = { .kind = RULE_SITE, .site = ((struct site_group *)field)->stored };
	struct config *config = loader->model;
	struct xeid_list prefixes;

	if (read_prefixes(loader, setting, value, &prefixes) < 0)
		return -1;
	return section_add_rule(loader, value, &config->rules, rule, &prefixes);
}

static int
read_site_locator(struct loader *loader, const struct setting *setting,
		  const config_setting_t *value, void *field)
{
	struct site_group *given = field;

	return read_rloc_prefix(loader, setting, value,
				&given->locators[given->site.locator_count++]);
}

static bool
site_locators_equal(const void *left, const void *right, __rte_unused enum setting_effect effect)
{
	const struct site *a = left, *b = right;

	return a->locator_count == b->locator_count &&
	       memcmp(a->locators, b->locators, a->locator_count * sizeof(struct xeid)) == 0;
}

static const struct setting key_settings[] = {
	SECRET(struct key, secret, AUTH_MAX_KEY, EFFECT_RECHECK_SITES),
	{ "id", NUMBER(struct key, id, 0, UINT8_MAX, ANY_KEY_ID), .default_help = "any",
	  .effects = EFFECT_RECHECK_SITES, .help = "The Key ID that the secret is for." },
	{ 0 },
};

/* Reads an element of `keys`, which is a secret or a group of `key_settings`. */
static int
read_site_key(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	      void *field)
{
	struct site_group *given = field;
	struct key *key = &given->keys[given->site.key_count++];

	key->id = ANY_KEY_ID;
	if (!config_setting_is_group(value))
		return read_string(loader,
				   &(struct setting){ .name = setting->name, .max = AUTH_MAX_KEY },
				   value, &key->secret);
	return settings_read_keyed(loader, value, key_settings, key, &key->secret);
}

static bool
site_keys_equal(const void *left, const void *right, enum setting_effect effect)
{
	const struct site *a = left, *b = right;
	bool same = a->key_count == b->key_count;

	for (size_t i = 0; i < a->key_count && same; i++)
		same = settings_difference(key_settings, &a->keys[i], &b->keys[i], effect) == NULL;
	return same;
}

static const struct setting_type name_type = {
	.kind = SETTING_STRING,
	.noun = "string",
	.read = read_site_name,
	.equal = strings_equal,
};

/* These have no `equal`: read_site() adds the secret to the keys, which are compared together. */
static const struct setting_type site_secret_file_type = { .noun = "path",
							   .read = read_secret_file };
static const struct setting_type site_secret_type = {
	.kind = SETTING_STRING,
	.noun = "string",
	.read = read_secret,
};

static const struct setting_type key_list_type = {
	LIST_OF("strings or groups", read_site_key),
	.members = key_settings,
	.equal = site_keys_equal,
};

/* The prefixes become rules, so sites_equal() compares them for all sites at once. */
static const struct setting_type prefix_list_type = { LIST_OF("prefixes", read_site_prefix) };

static const struct setting_type locator_list_type = {
	LIST_OF("RLOC prefixes", read_site_locator),
	.equal = site_locators_equal,
};

/* A row needs EFFECT_RECHECK_SITES if it decides whether a stored registration is acceptable. */
static const struct setting site_settings[] = {
	{ "name", FIELD(name_type, struct site, name), .max = SITE_MAX_NAME, .required = true,
	  .effects = EFFECT_RECHECK_SITES, .help = "A unique name, in printable ASCII." },
	{ "key_file", FIELD(site_secret_file_type, struct site_group, secret), .max = AUTH_MAX_KEY,
	  .effects = EFFECT_RECHECK_SITES,
	  .help = "A file whose first line is the secret, in place of `key`." },
	{ "key", FIELD(site_secret_type, struct site_group, secret), .max = AUTH_MAX_KEY,
	  .effects = EFFECT_RECHECK_SITES,
	  .help = "The secret with which the site's ETRs authenticate their registers." },
	{ "keys", &key_list_type, .max = SITE_MAX_KEYS - 1, .effects = EFFECT_RECHECK_SITES,
	  .help = "Further secrets, for use while a secret is being replaced." },
	{ "prefixes", &prefix_list_type, .required = true, .effects = EFFECT_RECHECK_SITES,
	  .help = "The EID prefixes that the site may register." },
	{ "more_specifics", BOOL(struct site, more_specifics, false),
	  .effects = EFFECT_RECHECK_SITES,
	  .help = "Also accept longer prefixes within `prefixes`." },
	{ "locators", &locator_list_type, .min = 1, .max = MAX_SITE_LOCATORS, .default_help = "any",
	  .effects = EFFECT_RECHECK_SITES, .help = "Where every registered locator must lie." },
	{ "max_registrations",
	  NUMBER(struct site, max_registrations, 1, MAX_REGISTRATIONS, MAX_REGISTRATIONS),
	  .effects = EFFECT_RECHECK_SITES,
	  .help = "The most prefixes that this site may register." },
	{ "replay_protection", BOOL(struct site, replay_protection, false),
	  .help = "Require the nonces of UDP registers to rise. Many ETRs send random nonces." },
	{ "notify_source_port", BOOL(struct site, notify_source_port, false),
	  .help = "Send a Map-Notify to the register's source port, not to port 4342." },
	{ "unsigned_trailer", BOOL(struct site, unsigned_trailer, false),
	  .effects = EFFECT_RECHECK_SITES,
	  .help = "Accept an HMAC that does not cover the xTR-ID, which can then be forged." },
	{ "peers", FIELD(rloc_set_type, struct site_group, peers),
	  .default_help = "`map_server.peers`", .help = "The other Map-Servers for this site." },
	{ "peers_complete", BOOL(struct site, peers_complete, false),
	  .default_help = "`map_server.peers_complete`",
	  .help = "Declare that this site has no Map-Servers but this one and its peers." },
	{ 0 },
};

/*
 * Returns the secret tag, which the state file holds. The secret is copied first because
 * rte_jhash() reads whole aligned words, even past the end of its input.
 */
static uint32_t
secret_tag(const char *secret)
{
	uint32_t words[AUTH_MAX_KEY / sizeof(uint32_t)] = { 0 };
	size_t size = strnlen(secret, sizeof(words));

	return rte_jhash(memcpy(words, secret, size), size, 0);
}

static int
read_site(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	struct site_group given = { .stored = arena_alloc(loader->arena, sizeof(struct site),
							  _Alignof(struct site)) };
	struct server_config *server = field;
	struct site *site = &given.site;

	if (settings_read(loader, value, site_settings, &given) < 0)
		return -1;
	if (given.secret != NULL)
		given.keys[site->key_count++] =
			(struct key){ .secret = given.secret, .id = ANY_KEY_ID };
	if (site->key_count == 0)
		return settings_fail(loader, value,
				     "'key' is required, or else 'key_file' or 'keys'");
	for (size_t i = 0; i < site->key_count; i++)
		given.keys[i].tag = secret_tag(given.keys[i].secret);

	site->keys = arena_copy(loader->arena, given.keys, site->key_count * sizeof(struct key));
	site->locators = arena_copy(loader->arena, given.locators,
				    site->locator_count * sizeof(struct xeid));
	if (config_setting_get_member(value, "peers") != NULL)
		site->peers = arena_copy(loader->arena, &given.peers, sizeof(given.peers));
	site->has_peers_complete = config_setting_get_member(value, "peers_complete") != NULL;
	site->location = settings_locate(loader, value);
	*given.stored = *site;
	server->enabled = true;
	ARRAY_APPEND(server->sites, server->site_count, given.stored);
	return 0;
}

static bool
sites_equal(const void *left, const void *right, enum setting_effect effect)
{
	const struct server_config *a = left, *b = right;
	const struct rule *rule = trie_next(a->site_rules, NULL);
	bool same = a->site_count == b->site_count && a->site_rules->count == b->site_rules->count;

	for (size_t i = 0; i < a->site_count && same; i++)
		same = settings_difference(site_settings, a->sites[i], b->sites[i], effect) == NULL;
	for (; rule != NULL && same; rule = trie_next(a->site_rules, &rule->prefix)) {
		const struct rule *other = trie_get(b->site_rules, &rule->prefix);

		same = other != NULL && other->site->index == rule->site->index;
	}
	return same;
}

const struct setting_type site_list_type = {
	LIST_OF("sites", read_site),
	.members = site_settings,
	.equal = sites_equal,
};

static int
compare_sites(const void *left, const void *right)
{
	const struct site *a = *(const struct site *const *)left;
	const struct site *b = *(const struct site *const *)right;
	int order = strcmp(a->name, b->name);

	return order != 0 ? order : (int)a->location.line - (int)b->location.line;
}

/* Sorts the sites by name and gives each its index. Fails if two have the same name. */
static int
number_sites(struct server_config *server, struct error *error)
{
	if (server->site_count > 0)
		qsort(server->sites, server->site_count, sizeof(struct site *), compare_sites);
	for (size_t i = 1; i < server->site_count; i++) {
		struct site *site = server->sites[i], *other = server->sites[i - 1];

		site->index = i;
		if (strcmp(site->name, other->name) == 0)
			return error_set(error,
					 "%s:%u: the site name '%s' duplicates the one at %s:%u",
					 site->location.file, site->location.line, site->name,
					 other->location.file, other->location.line);
	}
	return 0;
}

int
sites_finish(struct config *config, struct error *error)
{
	if (headroom_check(BYTES_PER_SITE_PREFIX * config->rule_counts[RULE_SITE], error) < 0)
		return -1;
	config->server.site_rules = trie_create(NUMA_ANY, NULL);
	for (size_t i = 0; i < config->rules.count; i++)
		if (config->rules.items[i].kind == RULE_SITE)
			trie_insert(config->server.site_rules, &config->rules.items[i].prefix,
				    &config->rules.items[i]);
	return number_sites(&config->server, error);
}

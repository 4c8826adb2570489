/* sites and map_server. */
#include <stdlib.h>

#include <rte_common.h>
#include <rte_jhash.h>

#include "base/memory.h"
#include "config/sections/sections.h"

#define MAX_NAME 63
#define MAX_SITE_LOCATORS 256
#define MAX_REGISTRATIONS 100000000

/* A site as it is being read. Its lists go to the arena once their lengths are known. */
struct site_settings {
	struct site site, *home;
	const char *secret;
	struct key keys[SITE_MAX_KEYS];
	struct xeid locators[MAX_SITE_LOCATORS];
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
	struct rule rule = { .kind = RULE_SITE, .site = ((struct site_settings *)field)->home };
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
	struct site_settings *given = field;

	return read_rloc_prefix(loader, setting, value,
				&given->locators[given->site.locator_count++]);
}

static const struct setting key_settings[] = {
	SECRET(struct key, secret, AUTH_MAX_KEY),
	{ "id", NUMBER(struct key, id, 0, UINT8_MAX, ANY_KEY_ID) },
	{ 0 },
};

static int
read_site_key(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	      void *field)
{
	struct site_settings *given = field;
	struct key *key = &given->keys[given->site.key_count++];

	key->id = ANY_KEY_ID;
	if (!config_setting_is_group(value))
		return read_string(loader,
				   &(struct setting){ .name = setting->name, .max = AUTH_MAX_KEY },
				   value, &key->secret);
	return settings_read_keyed(loader, value, key_settings, key, &key->secret);
}

#define SITE(name) .offset = offsetof(struct site_settings, site.name)

static const struct setting site_settings[] = {
	{ "name", read_site_name, SITE(name), .max = MAX_NAME, .required = true },
	SECRET(struct site_settings, secret, AUTH_MAX_KEY),
	{ "keys", read_list, .each = read_site_key, .max = SITE_MAX_KEYS - 1 },
	{ "prefixes", read_list, .each = read_site_prefix, .required = true },
	{ "more_specifics", read_bool, SITE(more_specifics) },
	{ "locators", read_list, .each = read_site_locator, .min = 1, .max = MAX_SITE_LOCATORS },
	{ "max_registrations", NUMBER(struct site_settings, site.max_registrations, 1,
				      MAX_REGISTRATIONS, MAX_REGISTRATIONS) },
	{ "replay_protection", read_bool, SITE(replay_protection) },
	{ "notify_source_port", read_bool, SITE(notify_source_port) },
	{ "unsigned_trailer", read_bool, SITE(unsigned_trailer) },
	{ 0 },
};

/* rte_jhash() reads whole aligned words, even past the end of what it is given. */
static uint32_t
tag_of(const char *secret)
{
	uint32_t words[AUTH_MAX_KEY / sizeof(uint32_t)] = { 0 };
	size_t size = strnlen(secret, sizeof(words));

	return rte_jhash(memcpy(words, secret, size), size, 0);
}

int
read_site(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	struct site_settings given = { .home = arena_alloc(loader->arena, sizeof(struct site),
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
		given.keys[i].tag = tag_of(given.keys[i].secret);

	site->keys = arena_copy(loader->arena, given.keys, site->key_count * sizeof(struct key));
	site->locators = arena_copy(loader->arena, given.locators,
				    site->locator_count * sizeof(struct xeid));
	site->location = settings_locate(loader, value);
	*given.home = *site;
	server->enabled = true;
	ARRAY_APPEND(server->sites, server->site_count, given.home);
	return 0;
}

static int
read_server_tcp_key(struct loader *loader, const struct setting *setting,
		    const config_setting_t *value, void *field)
{
	struct server_config *server = field;
	struct tcp_key *key = &server->tcp_keys[server->tcp_key_count++];

	if (read_tcp_key(loader, setting, value, key) < 0)
		return -1;
	return key->peers.bits != 0 ? 0 : settings_fail(loader, value, "'peers' is required");
}

#define FIELD(name) .offset = offsetof(struct server_config, name)

const struct setting server_settings[] = {
	{ "peers", read_rlocs, FIELD(peers) },
	{ "peers_complete", read_bool, FIELD(peers_complete) },
	{ "registration_timeout_s",
	  NUMBER(struct server_config, registration_timeout_s, 1, 86400, 180) },
	{ "max_registrations",
	  NUMBER(struct server_config, max_registrations, 1, MAX_REGISTRATIONS, 4000000) },
	{ "tcp", read_bool, FIELD(tcp), .fallback = true },
	{ "sctp", read_bool, FIELD(sctp) },
	{ "tcp_keys", read_list, .each = read_server_tcp_key, .max = MAX_TCP_KEYS },
	{ "max_sessions", NUMBER(struct server_config, max_sessions, 1, 65536, 1000) },
	{ "session_timeout_s", NUMBER(struct server_config, session_timeout_s, 2, 3600, 60) },
	{ "echo_reliable_bit", read_bool, FIELD(echo_reliable_bit), .fallback = true },
	{ 0 },
};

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
	build_referral_set(config);
	config->server.site_rules = trie_create(NUMA_ANY, NULL);
	for (size_t i = 0; i < config->rules.count; i++)
		if (config->rules.items[i].kind == RULE_SITE)
			trie_insert(config->server.site_rules, &config->rules.items[i].prefix,
				    &config->rules.items[i]);
	return number_sites(&config->server, error);
}

/* Whether they accept the same registrations. */
static bool
same_site(const struct site *a, const struct site *b)
{
	bool same = strcmp(a->name, b->name) == 0 && a->key_count == b->key_count &&
		    a->locator_count == b->locator_count &&
		    a->more_specifics == b->more_specifics &&
		    a->unsigned_trailer == b->unsigned_trailer &&
		    a->max_registrations == b->max_registrations &&
		    memcmp(a->locators, b->locators, a->locator_count * sizeof(struct xeid)) == 0;

	for (size_t i = 0; i < a->key_count && same; i++)
		same = a->keys[i].id == b->keys[i].id &&
		       strcmp(a->keys[i].secret, b->keys[i].secret) == 0;
	return same;
}

bool
server_config_same_sites(const struct config *a, const struct config *b)
{
	const struct rule *rule = trie_next(a->server.site_rules, NULL), *other;
	bool same = a->server.site_count == b->server.site_count &&
		    a->rule_counts[RULE_SITE] == b->rule_counts[RULE_SITE] &&
		    a->server.max_registrations == b->server.max_registrations;

	for (size_t i = 0; i < a->server.site_count && same; i++)
		same = same_site(a->server.sites[i], b->server.sites[i]);
	for (; rule != NULL && same; rule = trie_next(a->server.site_rules, &rule->prefix)) {
		other = trie_get(b->server.site_rules, &rule->prefix);
		same = other != NULL && other->site->index == rule->site->index;
	}
	return same;
}

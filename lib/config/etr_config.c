#include "config/etr_config.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "config/settings.h"
#include "wire/register.h"

static const char *const algorithm_names[] = { "hmac-sha-256", "hmac-sha-1", NULL };
static const enum register_algorithm algorithms[] = { ALGORITHM_HMAC_SHA256, ALGORITHM_HMAC_SHA1 };

static const struct setting server_settings[] = {
	{ "address", read_ip, offsetof(struct etr_server, address), .required = true },
	{ "key", read_string, offsetof(struct etr_server, key), .max = CONFIG_MAX_KEY,
	  .required = true },
	{ "algorithm", read_choice, offsetof(struct etr_server, algorithm),
	  .choices = algorithm_names },
	{ "proxy_reply", read_bool, .offset = offsetof(struct etr_server, proxy_reply) },
	{ 0 },
};

static int
read_map_server(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	struct etr_config *config = field;
	struct etr_server *server = &config->servers[config->server_count++];

	if (settings_read(loader, value, server_settings, server) < 0)
		return -1;
	server->algorithm = algorithms[server->algorithm];
	if (rloc_set_source(&config->listen, &server->address, NULL) == NULL)
		return settings_fail(loader, value, "no address in 'listen' can reach %s",
				     ip_text(&server->address).text);
	return 0;
}

static int
read_database_mapping(struct loader *loader, __rte_unused const struct setting *setting,
		      const config_setting_t *value, void *field)
{
	struct record *mapping =
		arena_alloc(loader->arena, sizeof(*mapping), _Alignof(struct record));
	struct etr_config *config = field;

	if (settings_read_mapping(loader, value, mapping) < 0)
		return -1;
	mapping->authoritative = true;
	if (trie_insert(config->database, &mapping->eid.prefix, mapping) != NULL)
		return settings_fail(loader, value, "%s is listed twice",
				     xeid_text(&mapping->eid.prefix).text);
	return 0;
}

static const struct setting top_settings[] = {
	{ "listen", read_rlocs, offsetof(struct etr_config, listen), .required = true },
	{ "map_servers", read_list, .each = read_map_server, .max = ETR_MAX_SERVERS,
	  .required = true },
	{ "database", read_list, .each = read_database_mapping, .required = true },
	{ "register_interval_s", NUMBER(struct etr_config, register_interval_s, 1, 3600, 60) },
	{ 0 },
};

struct etr_config *
etr_config_load(const char *path, struct error *error)
{
	struct etr_config *config = memory_new(sizeof(*config));
	struct loader loader = { .arena = &config->arena, .error = error, .model = config };

	arena_init(&config->arena, NUMA_ANY);
	config->database = trie_create(NUMA_ANY, NULL);
	if (settings_load(&loader, path, top_settings) == 0)
		return config;
	etr_config_free(config);
	return NULL;
}

void
etr_config_free(struct etr_config *config)
{
	trie_free(config->database);
	arena_release(&config->arena);
	free(config);
}

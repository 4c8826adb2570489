#include "config/etr_config.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/parse/settings.h"

static const char *const algorithm_names[] = { "hmac-sha-256", "hmac-sha-1", "hmac-sha-256-hkdf",
					       NULL };
static const enum register_algorithm algorithms[] = { ALGORITHM_HMAC_SHA256, ALGORITHM_HMAC_SHA1,
						      ALGORITHM_HMAC_SHA256_HKDF };

#define SERVER(name) .offset = offsetof(struct etr_server, name)

static const struct setting server_settings[] = {
	{ "address", read_ip, SERVER(address), .required = true },
	SECRET(struct etr_server, key, AUTH_MAX_KEY),
	{ "key_id", NUMBER(struct etr_server, key_id, 0, UINT8_MAX, 0) },
	{ "algorithm", read_choice, SERVER(algorithm), .choices = algorithm_names },
	{ "transport", read_choice, SERVER(transport),
	  .choices = (const char *const[]){ "tcp", "udp", "sctp", NULL } },
	{ "tcp_key", read_tcp_key, SERVER(tcp_key) },
	{ "proxy_reply", read_bool, SERVER(proxy_reply) },
	{ "merge", read_bool, SERVER(merge) },
	{ "lisp_sec", read_bool, SERVER(lisp_sec) },
	{ 0 },
};

static int
read_map_server(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	struct etr_config *config = field;
	struct etr_server *server = &config->servers[config->server_count++];

	if (settings_read_keyed(loader, value, server_settings, server, &server->key) < 0)
		return -1;
	server->algorithm = algorithms[server->algorithm];
	server->tcp_key.peers = xeid_from_ip(&server->address);
	if (server->tcp_key.secret != NULL && server->transport != TRANSPORT_TCP)
		return settings_fail(loader, value, "'tcp_key' needs the transport \"tcp\"");
	if (rloc_set_source(&config->listen, &server->address, NULL) == NULL)
		return settings_fail(loader, value, "no address in 'listen' can reach %s",
				     ip_text(&server->address).text);
	for (const struct etr_server *other = config->servers; other < server; other++)
		if (ip_equal(&other->address, &server->address))
			return settings_fail(loader, value, "%s is listed twice",
					     ip_text(&server->address).text);
	return 0;
}

static int
add_mapping(struct etr_config *config, struct record mapping, struct error *error)
{
	mapping.authoritative = true;
	locators_mark_local(&mapping.locators, &config->listen);
	if (config->database->count == CONFIG_MAX_RULES)
		return error_set(error, "the database is limited to %u prefixes", CONFIG_MAX_RULES);
	if (trie_insert(config->database, &mapping.eid.prefix,
			arena_copy(&config->arena, &mapping, sizeof(mapping))) != NULL)
		return error_set(error, "%s is listed twice", xeid_text(&mapping.eid.prefix).text);
	return 0;
}

static int
read_database_mapping(struct loader *loader, __rte_unused const struct setting *setting,
		      const config_setting_t *value, void *field)
{
	struct record mapping;

	if (settings_read_mapping(loader, value, &mapping) < 0)
		return -1;
	if (add_mapping(field, mapping, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

/* PREFIX RLOC... */
static int
parse_database_line(void *model, char **words, __rte_unused struct location location,
		    struct error *error)
{
	struct etr_config *config = model;
	struct rloc_set rlocs;
	struct xeid prefix;

	if (xeid_parse_eid(words[0], &prefix, error) < 0 ||
	    line_file_rlocs(words + 1, &rlocs, error) < 0)
		return -1;
	return add_mapping(config, mapping_of_rlocs(&config->arena, &prefix, &rlocs), error);
}

static int
read_database_file(struct loader *loader, __rte_unused const struct setting *setting,
		   const config_setting_t *value, __rte_unused void *field)
{
	return line_file_read(loader, value, parse_database_line);
}

/* A string of `max` bytes in hexadecimal. */
static int
read_identifier(struct loader *loader, const struct setting *setting, const config_setting_t *value,
		void *field)
{
	const char *text = config_setting_get_string(value);

	((struct etr_config *)loader->model)->has_identity |= setting->max == XTR_ID_SIZE;
	if (text == NULL || strlen(text) != 2 * (size_t)setting->max ||
	    !text_to_bytes(text, field, setting->max))
		return settings_fail(loader, value, "expected a string of %u hexadecimal digits",
				     2 * setting->max);
	if (!((struct etr_config *)loader->model)->has_identity)
		return settings_fail(loader, value, "it is sent only beside an 'xtr_id'");
	return 0;
}

#define FIELD(name) .offset = offsetof(struct etr_config, name)

static const struct setting top_settings[] = {
	{ "listen", read_rlocs, FIELD(listen), .required = true },
	{ "map_servers", read_list, .each = read_map_server, .max = ETR_MAX_SERVERS,
	  .required = true },
	{ "database", read_list, .each = read_database_mapping },
	{ "database_files", read_list, .each = read_database_file },
	{ "xtr_id", read_identifier, FIELD(identity.xtr_id), .max = XTR_ID_SIZE },
	{ "site_id", read_identifier, FIELD(identity.site_id), .max = SITE_ID_SIZE },
	{ "register_interval_s", NUMBER(struct etr_config, register_interval_s, 1, 3600, 60) },
	{ "session_timeout_s", NUMBER(struct etr_config, session_timeout_s, 2, 3600, 60) },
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
	if (config == NULL)
		return;
	trie_free(config->database);
	arena_release(&config->arena);
	free(config);
}

/* The settings of ddtetr, and loading, comparing and freeing its configuration. */
#include "config/etr_config.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/parse/settings.h"

static const char *const algorithm_names[] = { "hmac-sha-256",	    "hmac-sha-1",
					       "hmac-sha-256-hkdf", "hmac-sha-256-128",
					       "hmac-sha-1-96",	    NULL };

/*
 * These are in the order of their names. The RFCs specify the truncated HMACs, but most
 * implementations of algorithms 1 and 2 send the whole digest, and some refuse anything else.
 */
static const struct authentication algorithms[] = {
	{ .algorithm = ALGORITHM_HMAC_SHA256, .size = 32 },
	{ .algorithm = ALGORITHM_HMAC_SHA1, .size = 20 },
	{ .algorithm = ALGORITHM_HMAC_SHA256_HKDF, .size = 16 },
	{ .algorithm = ALGORITHM_HMAC_SHA256, .size = 16 },
	{ .algorithm = ALGORITHM_HMAC_SHA1, .size = 12 },
};

static const char *const transport_names[] = {
	[TRANSPORT_TCP] = "tcp", [TRANSPORT_UDP] = "udp", [TRANSPORT_SCTP] = "sctp", NULL
};

static const struct setting server_settings[] = {
	{ "address", FIELD(rloc_type, struct etr_server, address), .required = true,
	  .help = "The Map-Server's address." },
	SECRET(struct etr_server, key, AUTH_MAX_KEY, EFFECT_REREGISTER),
	{ "key_id", NUMBER(struct etr_server, key_id, 0, UINT8_MAX, 0),
	  .effects = EFFECT_REREGISTER,
	  .help = "The Key ID, which tells the Map-Server which secret is used." },
	{ "algorithm", CHOICE(struct etr_server, algorithm, algorithm_names),
	  .effects = EFFECT_REREGISTER,
	  .help = "How registers are authenticated. The HMACs have 32, 20, 16, 16 and 12 bytes." },
	{ "transport", CHOICE(struct etr_server, transport, transport_names),
	  .effects = EFFECT_END_SESSION,
	  .help = "The protocol of the session. With `\"udp\"` there is no session." },
	{ "tcp_key", FIELD(tcp_key_type, struct etr_server, tcp_key), .effects = EFFECT_END_SESSION,
	  .help = "The key with which the kernel authenticates a TCP session." },
	{ "proxy_reply", BOOL(struct etr_server, proxy_reply, false), .effects = EFFECT_REREGISTER,
	  .help = "Ask the Map-Server to answer requests in this ETR's place." },
	{ "merge", BOOL(struct etr_server, merge, false), .effects = EFFECT_REREGISTER,
	  .help = "Ask the Map-Server to serve these locators together with those of other ETRs." },
	{ "lisp_sec", BOOL(struct etr_server, lisp_sec, false), .effects = EFFECT_REREGISTER,
	  .help = "Register as able to use LISP-SEC, and protect replies with it." },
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
	server->authentication = algorithms[server->algorithm];
	server->authentication.key_id = server->key_id;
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
	locators_mark(&mapping.locators, &config->listen, LOCATOR_LOCAL);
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

/* Parses a line of the form "PREFIX RLOC...". */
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

/* Reads `size` bytes that are written in hexadecimal. */
static int
read_identifier(struct loader *loader, const config_setting_t *value, uint8_t *bytes, size_t size)
{
	const char *text = config_setting_get_string(value);

	if (text == NULL || strlen(text) != 2 * size || !text_to_bytes(text, bytes, size))
		return settings_fail(loader, value, "expected a string of %zu hexadecimal digits",
				     2 * size);
	return 0;
}

static int
read_xtr_id(struct loader *loader, __rte_unused const struct setting *setting,
	    const config_setting_t *value, void *field)
{
	struct etr_config *config = field;

	config->has_identity = true;
	return read_identifier(loader, value, config->identity.xtr_id, XTR_ID_SIZE);
}

static bool
xtr_ids_equal(const void *left, const void *right, __rte_unused enum setting_effect effect)
{
	const struct etr_config *a = left, *b = right;

	return a->has_identity == b->has_identity &&
	       memcmp(a->identity.xtr_id, b->identity.xtr_id, XTR_ID_SIZE) == 0;
}

static int
read_site_id(struct loader *loader, __rte_unused const struct setting *setting,
	     const config_setting_t *value, void *field)
{
	const struct etr_config *config = loader->model;

	if (read_identifier(loader, value, field, SITE_ID_SIZE) < 0)
		return -1;
	if (!config->has_identity)
		return settings_fail(loader, value, "it is sent only beside an 'xtr_id'");
	return 0;
}

static bool
site_ids_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	return memcmp(a, b, SITE_ID_SIZE) == 0;
}

static const struct setting_type map_server_list_type = {
	LIST_OF("groups", read_map_server),
	.members = server_settings,
};

static const struct setting_type database_type = {
	LIST_OF("mappings", read_database_mapping),
	.members = mapping_settings,
};

static const struct setting_type database_file_list_type = { LIST_OF("paths", read_database_file) };

static const struct setting_type xtr_id_type = {
	.noun = "string of 32 hexadecimal digits",
	.read = read_xtr_id,
	.equal = xtr_ids_equal,
};

static const struct setting_type site_id_type = {
	.noun = "string of 16 hexadecimal digits",
	.read = read_site_id,
	.equal = site_ids_equal,
};

const struct setting ddtetr_settings[] = {
	{ "listen", FIELD(rloc_set_type, struct etr_config, listen), .required = true,
	  .effects = EFFECT_RESTART,
	  .help = "The ETR's own addresses. ddtetr uses UDP port 4342 on each." },
	{ "map_servers", &map_server_list_type, .max = ETR_MAX_SERVERS, .required = true,
	  .help = "The Map-Servers with which to register." },
	{ "database", &database_type, .help = "The mappings to register." },
	{ "database_files", &database_file_list_type,
	  .help = "Files of further mappings, with a prefix and its RLOCs on each line." },
	/* After a reload, Map-Servers would keep what was registered under the old identity. */
	{ "xtr_id", &xtr_id_type, .effects = EFFECT_RESTART, .restart_name = "xtr_id or site_id",
	  .help = "The xTR-ID, by which Map-Servers tell this ETR from others." },
	{ "site_id", FIELD(site_id_type, struct etr_config, identity.site_id),
	  .effects = EFFECT_RESTART, .restart_name = "xtr_id or site_id",
	  .help = "The Site-ID, which is sent beside the xTR-ID. It needs `xtr_id`." },
	{ "register_interval_s", NUMBER(struct etr_config, register_interval_s, 1, 3600, 60),
	  .help = "The time between UDP registers, less up to a quarter at random." },
	{ "session_timeout_s", NUMBER(struct etr_config, session_timeout_s, 2, 3600, 60),
	  .help = "For how long a Map-Server may be unreachable, or take to send its first "
		  "Refresh." },
	{ 0 },
};

struct etr_config *
etr_config_load(const char *path, struct error *error)
{
	struct etr_config *config = memory_new(sizeof(*config));
	struct loader loader = { .arena = &config->arena, .error = error, .model = config };

	arena_init(&config->arena, NUMA_ANY);
	config->database = trie_create(NUMA_ANY, NULL);
	if (settings_load(&loader, path, ddtetr_settings) == 0)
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

const char *
etr_config_needs_restart(const struct etr_config *running, const struct etr_config *next)
{
	return setting_restart_name(
		settings_difference(ddtetr_settings, running, next, EFFECT_RESTART));
}

bool
etr_server_same_registers(const struct etr_server *a, const struct etr_server *b)
{
	return settings_difference(server_settings, a, b, EFFECT_REREGISTER) == NULL;
}

bool
etr_server_same_session(const struct etr_server *a, const struct etr_server *b)
{
	return settings_difference(server_settings, a, b, EFFECT_END_SESSION) == NULL;
}

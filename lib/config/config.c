/* The top-level settings of ddtd, and loading, comparing and freeing a whole configuration. */
#include <limits.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/memory.h"
#include "config/rules.h"
#include "config/sections/sections.h"

static int
read_state_dir(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	if (read_string(loader, setting, value, field) < 0)
		return -1;
	*(const char **)field = settings_path(loader, value);
	return 0;
}

static const struct setting_type state_dir_type = {
	.kind = SETTING_STRING,
	.noun = "path",
	.read = read_state_dir,
	.equal = strings_equal,
};

/* Rows are read in this order. The readers of `anycast` and `resolver` need `listen`. */
const struct setting ddtd_settings[] = {
	{ "listen", FIELD(rloc_set_type, struct config, listen), .required = true,
	  .effects = EFFECT_RESTART,
	  .help = "The server's own addresses. ddtd uses UDP port 4342 on each." },
	{ "anycast", FIELD(anycast_section_type, struct config, anycast),
	  .help = "Adds addresses that several servers have in common." },
	{ "authoritative", FIELD(authority_list_type, struct config, rules),
	  .help = "The prefixes for which this node answers DDT requests." },
	{ "delegations", FIELD(delegation_list_type, struct config, rules),
	  .help = "The prefixes within `authoritative` that this node hands to its children." },
	{ "delegation_files", &delegation_file_list_type,
	  .help = "Files of further delegations, one on each line." },
	{ "delegation_ttl", NUMBER(struct config, delegation_ttl, 0, TTL_REFERRAL, TTL_REFERRAL),
	  .help = "For how many minutes resolvers may cache delegations and hints." },
	{ "max_reply_size",
	  NUMBER(struct config, max_reply_size, MESSAGE_UNFRAGMENTED, MESSAGE_MAX,
		 MESSAGE_UNFRAGMENTED),
	  .help = "The bytes of UDP payload that an answer about one EID is kept within." },
	{ "hints", FIELD(hint_list_type, struct config, rules),
	  .help = "Referrals for prefixes outside `authoritative`." },
	{ "sites", FIELD(site_list_type, struct config, server), .effects = EFFECT_RECHECK_SITES,
	  .help = "Who may register which prefixes. A site turns the Map-Server on." },
	{ "map_server", FIELD(server_section_type, struct config, server),
	  .help = "Turns the Map-Server on, and holds the settings for all of its sites." },
	{ "resolver", FIELD(resolver_section_type, struct config, resolver),
	  .help = "Turns the Map-Resolver on." },
	{ "signing", FIELD(signing_section_type, struct config, signing),
	  .help = "Turns on the signing of referrals." },
	{ "lisp_sec", FIELD(lispsec_section_type, struct config, lispsec),
	  .help = "Turns on LISP-SEC, which protects replies." },
	{ "rate_limit", FIELD(rate_limit_section_type, struct config, rate_limit),
	  .help = "Turns on the response rate limit." },
	{ "metrics", FIELD(metrics_section_type, struct config, metrics),
	  .help = "Turns on the HTTP endpoint for Prometheus." },
	{ "state_dir", FIELD(state_dir_type, struct config, state_dir), .max = PATH_MAX - 1,
	  .effects = EFFECT_RESTART,
	  .help = "A directory in which ddtd keeps its state across restarts." },
	{ "dataplane", FIELD(dataplane_section_type, struct config, dataplane),
	  .help = "Chooses the network devices and the CPUs." },
	{ 0 },
};

struct config *
config_load(const char *path, struct error *error)
{
	struct config *config = memory_new(sizeof(*config));
	struct loader loader = { .arena = &config->arena, .error = error, .model = config };

	arena_init(&config->arena, NUMA_ANY);
	if (settings_load(&loader, path, ddtd_settings) < 0 || rules_check(config, error) < 0 ||
	    sites_finish(config, error) < 0 || signing_config_check(config, error) < 0) {
		config_free(config);
		return NULL;
	}
	server_config_group_peers(config);
	lispsec_config_check(config);
	resolver_config_compute_digest(&config->resolver);
	if (config->dataplane.worker_count == 0)
		config->dataplane.worker_cpus[config->dataplane.worker_count++] = ANY_CPU;
	return config;
}

void
config_free(struct config *config)
{
	if (config == NULL)
		return;
	trie_free(config->server.site_rules);
	free(config->server.sites);
	trie_free(config->resolver.allow);
	trie_free(config->rate_limit.exempt);
	free(config->resolver.rules.items);
	free(config->resolver.validation.anchors);
	signing_config_release(&config->signing);
	free(config->lispsec.itrs.items);
	free(config->lispsec.resolvers.items);
	free(config->lispsec.map_servers.items);
	free(config->rules.items);
	free(config->files);
	free(config->interned_rlocs);
	arena_release(&config->arena);
	free(config);
}

size_t
config_room_for_locators(const struct config *config, const struct xeid *prefix,
			 const struct signing_key_set *keys)
{
	uint8_t bytes[EID_MAX_SIZE];
	struct writer eid = writer_on(bytes, sizeof(bytes));
	size_t used = MESSAGE_HEADER_SIZE + RECORD_HEADER_SIZE;

	/* Count the longer form of the EID, so that both forms of an answer have the same RLOCs. */
	eid_write(&eid, &(struct eid){ .prefix = *prefix, .in_lcaf = true });
	used += writer_size(&eid);
	for (unsigned int i = 0; keys != NULL && i < keys->count; i++)
		used += SIGNATURE_HEADER_SIZE + key_signature_size(keys->keys[i]->private);
	return used < config->max_reply_size ? config->max_reply_size - used : 0;
}

void
config_warn(struct config *config, const struct error *warning)
{
	if (config->warning_count < CONFIG_MAX_WARNINGS)
		config->warnings[config->warning_count] =
			arena_string(&config->arena, warning->text);
	config->warning_count++;
}

void
config_log_warnings(const struct config *config)
{
	for (size_t i = 0; i < config->warning_count && i < CONFIG_MAX_WARNINGS; i++)
		log_warning("%s", config->warnings[i]);
	if (config->warning_count > CONFIG_MAX_WARNINGS)
		log_warning("and %zu more warnings", config->warning_count - CONFIG_MAX_WARNINGS);
}

const char *
config_needs_restart(const struct config *running, const struct config *next)
{
	/*
	 * Compare `anycast` first. Its addresses are also in `listen`, so the error would otherwise
	 * name the wrong setting.
	 */
	if (settings_difference(anycast_section_type.members, &running->anycast, &next->anycast,
				EFFECT_RESTART) != NULL)
		return "anycast";
	return setting_restart_name(
		settings_difference(ddtd_settings, running, next, EFFECT_RESTART));
}

bool
server_config_same_sites(const struct config *a, const struct config *b)
{
	return settings_difference(ddtd_settings, a, b, EFFECT_RECHECK_SITES) == NULL;
}

#include <limits.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/memory.h"
#include "config/rules.h"
#include "config/sections/sections.h"

#define FIELD(name) .offset = offsetof(struct config, name)

static int
read_state_dir(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	if (read_string(loader, setting, value, field) < 0)
		return -1;
	*(const char **)field = settings_path(loader, value);
	return 0;
}

static const struct setting top_settings[] = {
	{ "listen", read_rlocs, FIELD(listen), .required = true },
	{ "anycast", read_anycast, FIELD(anycast), .group = anycast_settings },
	{ "authoritative", read_list, FIELD(rules), .each = read_authority },
	{ "delegations", read_list, FIELD(rules), .each = read_delegation },
	{ "delegation_files", read_list, .each = read_delegation_file },
	{ "delegation_ttl", NUMBER(struct config, delegation_ttl, 0, TTL_REFERRAL, TTL_REFERRAL) },
	{ "hints", read_list, FIELD(rules), .each = read_hint },
	{ "sites", read_list, FIELD(server), .each = read_site },
	{ "map_server", read_server, FIELD(server), .group = server_settings },
	{ "resolver", read_resolver, FIELD(resolver), .group = resolver_settings },
	{ "signing", read_signing, FIELD(signing), .group = signing_settings },
	{ "lisp_sec", read_lispsec, FIELD(lispsec), .group = lispsec_settings },
	{ "rate_limit", read_rate_limit, FIELD(rate_limit), .group = rate_limit_settings },
	{ "metrics", read_metrics, FIELD(metrics), .group = metrics_settings },
	{ "state_dir", read_state_dir, FIELD(state_dir), .max = PATH_MAX - 1 },
	{ "dataplane", read_subgroup, FIELD(dataplane), .group = dataplane_settings },
	{ 0 },
};

struct config *
config_load(const char *path, struct error *error)
{
	struct config *config = memory_new(sizeof(*config));
	struct loader loader = { .arena = &config->arena, .error = error, .model = config };

	arena_init(&config->arena, NUMA_ANY);
	if (settings_load(&loader, path, top_settings) < 0 || rules_check(config, error) < 0 ||
	    server_config_finish(config, error) < 0 || signing_config_check(config, error) < 0) {
		config_free(config);
		return NULL;
	}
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
	free(config->shared_rlocs);
	arena_release(&config->arena);
	free(config);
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
	if (!anycast_config_equal(&running->anycast, &next->anycast))
		return "anycast";
	if (!rloc_set_equal(&running->listen, &next->listen))
		return "listen";
	if (strcmp(running->state_dir ?: "", next->state_dir ?: "") != 0)
		return "state_dir";
	return dataplane_config_difference(&running->dataplane, &next->dataplane);
}

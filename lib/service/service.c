#include "service/service.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/headroom.h"
#include "base/memory.h"

#define PINNED_ENTRY_SIZE 512 /* roughly, with its part of a trie */

/* Fails if `next` changes a setting that only a restart can change. */
static int
check_compatible(const struct service *running, const struct config *next, struct error *error)
{
	const char *setting = config_needs_restart(running->config, next);

	if (setting == NULL && running->resolver != NULL && next->resolver.enabled)
		setting = resolver_config_needs_restart(&running->first_resolver_config,
							&next->resolver);
	if (setting != NULL)
		return error_set(error, "a change of '%s' needs a restart", setting);
	return 0;
}

/* Estimates the memory that a configuration takes only once it is live. */
static size_t
memory_when_live(const struct config *config, const struct replica_layout *layout)
{
	return signer_memory(config) +
	       config->resolver.rules.count * layout->count * PINNED_ENTRY_SIZE;
}

static int
check_room_to_grow(const struct config *old, const struct config *config,
		   const struct replica_layout *layout, struct error *error)
{
	size_t before = memory_when_live(old, layout), after = memory_when_live(config, layout);

	return after > before ? headroom_check(after - before, error) : 0;
}

/* Takes over the stateful parts of `running` or creates them, and compiles the tables. */
static int
build(struct service *service, const struct service *running, const struct replica_layout *layout,
      struct error *error)
{
	const struct config *config = service->config;

	if (running != NULL) {
		if (check_compatible(running, config, error) < 0)
			return -1;
		service->server = running->server;
		service->signer = running->signer;
		service->resolver = running->resolver;
		service->first_resolver_config = running->first_resolver_config;
	} else if ((service->server = server_create(layout)) == NULL) {
		return error_set(error, AUTH_UNAVAILABLE ", or DPDK has too little memory; %s",
				 memory_dpdk_advice());
	}
	service->sites = running != NULL
				 ? site_states_create(config, running->config, running->sites)
				 : site_states_create(config, NULL, NULL);
	service->rrl_secret = running != NULL ? running->rrl_secret : rrl_new_secret();
	if (service->signer == NULL)
		service->signer = signer_create(layout->signer_rcu_defer);
	if (config->resolver.enabled && service->resolver == NULL) {
		if (headroom_check(resolver_memory(config->resolver.max_pending), error) < 0)
			return -1;
		service->first_resolver_config = config->resolver;
		service->resolver = resolver_create(layout, config->resolver.max_pending);
		if (service->resolver == NULL)
			return error_set(error,
					 "DPDK's memory has no room for %u pending requests; lower "
					 "resolver.max_pending, or %s",
					 config->resolver.max_pending, memory_dpdk_advice());
	}
	if (node_compile(config, layout, TABLE_DIRECT_THRESHOLD, service->tables, error) < 0)
		return -1;
	return running != NULL ? check_room_to_grow(running->config, config, layout, error) : 0;
}

struct service *
service_build(struct config *config, const struct service *running,
	      const struct replica_layout *layout, struct error *error)
{
	struct service *service = memory_new_aligned(sizeof(*service));

	service->config = config;
	if (build(service, running, layout, error) == 0)
		return service;
	service_free(service, running);
	return NULL;
}

void
service_activate(struct service *service, const struct context *context)
{
	server_configure(service->server, service->config, service->sites, context);
	if (service->resolver != NULL)
		resolver_configure(service->resolver, service->config, context);
}

bool
service_is_reloading(const struct service *service)
{
	return server_is_reloading(service->server) ||
	       (service->resolver != NULL && service->resolver->is_reloading);
}

void
service_free(struct service *service, const struct service *other)
{
	if (service == NULL)
		return;
	if (other == NULL || other->resolver != service->resolver)
		resolver_free(service->resolver);
	if (other == NULL || other->server != service->server)
		server_free(service->server);
	if (other == NULL || other->signer != service->signer)
		signer_free(service->signer);
	for (unsigned int i = 0; i < MAX_REPLICAS; i++)
		table_free(service->tables[i]);
	site_states_free(service->sites);
	config_free(service->config);
	free(service);
}

usec_t
service_run_timers(const struct service *service, const struct context *context)
{
	usec_t server = server_run_timers(service->server, context);
	usec_t resolver =
		service->resolver != NULL ? resolver_run_timers(service->resolver, context) : NEVER;

	return RTE_MIN(server, resolver);
}

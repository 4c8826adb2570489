/*
 * A service is one configuration, with the tables compiled from it and the state of each role. Its
 * configuration and tables never change, so every thread may read them. On a reload, the management
 * core builds a new service beside the running one, and the control core activates it. The
 * Map-Server, the resolver and the signer hold state that must survive a reload, so each service
 * hands them on to the next.
 */
#pragma once

#include "node/node.h"
#include "resolver/resolver.h"
#include "server/server.h"
#include "service/rrl.h"
#include "signer/signer.h"

struct service {
	struct config *config;
	struct table *tables[MAX_REPLICAS];
	struct site_states *sites;
	struct server *server;
	struct signer *signer;
	struct resolver *resolver; /* NULL until a configuration has turned the resolver on */
	struct rrl_secret rrl_secret;

	/*
	 * The settings with which `resolver` was created. The copy outlives its configuration, so
	 * only its numbers may be read.
	 */
	struct resolver_config first_resolver_config;
};

/*
 * Builds a service from `config`, without touching anything that is in use. `running` is the
 * service to be replaced, or NULL. The new service owns `config`. On failure, this frees `config`
 * and returns NULL.
 */
struct service *service_build(struct config *config, const struct service *running,
			      const struct replica_layout *layout, struct error *error);

/*
 * Begins to move the Map-Server and the resolver over to this service, on the control core.
 * service_run_timers() does the rest in batches. Until service_is_reloading() is false, the service
 * that was replaced must not be freed, and no other may be activated.
 */
void service_activate(struct service *service, const struct context *context);
bool service_is_reloading(const struct service *service);

/* Frees `service`, except for the parts that `other` also uses. `other` may be NULL. */
void service_free(struct service *service, const struct service *other);

/* Runs the timers that are due, and returns when to call again. Call it on the control core. */
usec_t service_run_timers(const struct service *service, const struct context *context);

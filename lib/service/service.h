/*
 * The roles put together. A service is one configuration with the tables compiled from it. It never
 * changes: the management core builds the next one beside it, and the control core makes that live.
 * The Map-Server, the resolver and the signer hold what has built up, and pass from each to the
 * next.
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
	struct server *server;
	struct signer *signer;
	struct resolver *resolver; /* NULL until some configuration has had one */
	struct rrl_secret rrl_secret;
};

/*
 * Compiles `config`, which the service then owns, even if this fails. `running` is the service that
 * it is to replace, or NULL. Nothing that is live is touched.
 */
struct service *service_build(struct config *config, const struct service *running,
			      const struct replica_layout *layout, struct error *error);

/* On the control core: moves the Map-Server and the resolver over to this service. */
void service_activate(struct service *service, const struct context *context);

/* Frees what `service` does not share with `other`, which may be NULL. */
void service_free(struct service *service, const struct service *other);

/* On the control core. Returns when to call again. */
usec_t service_run_timers(const struct service *service, const struct context *context);

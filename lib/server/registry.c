/* Stores the registrants of each prefix, and publishes their registration to the workers. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

/* Returns whether the registrant is the sender's. The xTR-ID decides, or else the address. */
static bool
sent_by(const struct registrant *registrant, const struct register_ctx *ctx)
{
	const struct xtr_identity *identity = ctx->message.trailer;

	if (identity == NULL)
		return !registrant->has_identity &&
		       ip_equal(&registrant->source, &ctx->datagram->from.ip);
	return registrant->has_identity &&
	       memcmp(registrant->identity.xtr_id, identity->xtr_id, XTR_ID_SIZE) == 0;
}

static struct registrant *
find_among(const struct registration *registration, const struct register_ctx *ctx)
{
	struct registrant *registrant = registration != NULL ? registration->registrants : NULL;

	while (registrant != NULL && !sent_by(registrant, ctx))
		registrant = registrant->next;
	return registrant;
}

struct registrant *
registry_find(const struct register_ctx *ctx, const struct xeid *prefix)
{
	return find_among(registry_get(ctx->server, prefix), ctx);
}

/* Stops the registrant's timer, and takes it out of its session. */
static void
detach(struct server *server, struct registrant *registrant)
{
	timers_stop(&server->expiries, &registrant->expiry);
	if (registrant->session != NULL) {
		LIST_REMOVE(registrant, in_session);
		registrant->session->registrant_count--;
	}
	registrant->session = NULL;
}

void
registry_set_lifetime(struct server *server, struct registrant *registrant, usec_t lifetime,
		      usec_t now)
{
	detach(server, registrant);
	timers_set(&server->expiries, &registrant->expiry, now + lifetime);
}

/* Frees a registrant, and returns the list without it. */
static struct registrant *
discard(struct server *server, struct registrant *list, struct registrant *registrant)
{
	struct registrant **link = &list;

	while (*link != registrant)
		link = &(*link)->next;
	*link = registrant->next;
	detach(server, registrant);
	free(registrant);
	return list;
}

/*
 * Makes `registrants` the prefix's list, and saves it. The workers' tables are updated only if
 * their answers change; returns whether they did.
 */
static bool
publish(struct server *server, struct registration *old, struct registrant *registrants,
	uint32_t site, const struct context *context)
{
	struct registration *next =
		registrants != NULL ? merge_registrants(server->config, registrants) : NULL;

	server_save_registrants(server, &(next != NULL ? next : old)->mapping.eid.prefix,
				registrants);
	if (next != NULL && old != NULL && registrations_equal(next, old)) {
		old->registrants = registrants;
		free(next);
		return false;
	}
	if (next != NULL) {
		next->site = site;
		replicas_insert(&server->registrations, &next->mapping.eid.prefix, next);
	} else if (old != NULL) {
		replicas_remove(&server->registrations, &old->mapping.eid.prefix);
	}
	server->sites[site].registrations += (next != NULL) - (old != NULL);
	rcu_defer_free(server->rcu_defer, old);
	context_count(context, COUNT_REGISTRATIONS_CHANGED);
	return true;
}

bool
registry_remove(struct server *server, struct registrant *registrant, const struct context *context)
{
	struct registration *old = registry_get(server, &registrant->mapping.eid.prefix);

	return publish(server, old, discard(server, old->registrants, registrant), old->site,
		       context);
}

void
registry_expire(struct server *server, struct registrant *registrant, const struct context *context)
{
	struct eid eid = registrant->mapping.eid;

	context_count(context, COUNT_REGISTRATIONS_EXPIRED);
	if (registry_remove(server, registrant, context))
		notify_change(server, &eid, context);
}

struct registrant *
registrant_create(const struct registrant *model)
{
	const struct locators *locators = &model->mapping.locators;
	struct registrant *registrant = memory_new(sizeof(*registrant) + locators->size);

	*registrant = *model;
	registrant->mapping.authoritative = false;
	registrant->mapping.locators = locators_copy_for_proxy(registrant->locator_bytes, locators);
	return registrant;
}

static struct registrant *
registrant_for(const struct register_ctx *ctx, const struct record *mapping)
{
	const struct map_register *message = &ctx->message;
	struct registrant model = {
		.mapping = *mapping,
		.source = ctx->datagram->from.ip,
		.authentication = message->authentication,
		.has_identity = message->trailer != NULL,
		.proxy = message->proxy,
		.lisp_sec = message->lisp_sec,
		.merge = message->merge,
		.wants_notify = message->wants_notify,
		.secret_tag = ctx->key->tag,
		.registered_at = ctx->context->now,
		.refreshed_at = ctx->context->now,
	};

	if (message->trailer != NULL)
		model.identity = *message->trailer;
	return registrant_create(&model);
}

/*
 * Gives a new registrant its lifetime. On a session it has no timer (reliable-transport draft
 * section 6), and a UDP register from the same address leaves it in that session. Otherwise it
 * lasts for the registration timeout (RFC 9301 section 8.2), or with the T bit for its TTL
 * (RFC 9301 section 5.6).
 */
static void
start_lifetime(const struct register_ctx *ctx, struct registrant *registrant,
	       const struct registrant *old)
{
	struct session *session = ctx->session;
	usec_t lifetime = registry_timeout(ctx->server);

	if (session == NULL && old != NULL && session_is_open(old->session) &&
	    ip_equal(&old->source, &registrant->source))
		session = old->session;
	if (session != NULL) {
		registrant->session = session;
		LIST_INSERT_HEAD(&session->registrants, registrant, in_session);
		session->registrant_count++;
		return;
	}
	if (ctx->message.expire_by_ttl && registrant->mapping.ttl != UINT32_MAX)
		lifetime = RTE_MIN(registrant->mapping.ttl * MINUTE, MAX_TTL_LIFETIME);
	registry_set_lifetime(ctx->server, registrant, lifetime, ctx->context->now);
}

/* Returns whether the limits allow one more registrant. `registration` is NULL for a new prefix. */
static bool
has_room(const struct server *server, const struct registration *registration,
	 const struct site *site)
{
	unsigned int count = 0;

	if (registration == NULL)
		return replicas_first(&server->registrations)->count <
			       server->config->server.max_registrations &&
		       server->sites[site->index].registrations < site->max_registrations;
	for (const struct registrant *each = registration->registrants; each != NULL;
	     each = each->next)
		count++;
	return count < MAX_REGISTRANTS;
}

static bool
registers_the_same(const struct registrant *a, const struct registrant *b)
{
	return a->merge == b->merge && a->proxy == b->proxy && a->lisp_sec == b->lisp_sec &&
	       mappings_equal(&a->mapping, &b->mapping);
}

/*
 * Detects that a host has moved: another ETR registers it with other locators. Each ETR whose
 * locators were being served is then sent the new mapping. `first` is the latest registrant so far,
 * and `old` is the sender's previous registrant, or NULL.
 */
static void
notify_if_moved(const struct register_ctx *ctx, const struct registrant *first,
		const struct registrant *old, const struct registrant *new)
{
	if (first == old || !xeid_is_host(&new->mapping.eid.prefix) ||
	    registrants_agree(first, new))
		return;
	context_count(ctx->context, COUNT_HOST_MOVES);
	for (const struct registrant *each = first; each != NULL; each = each->next)
		if (each != old && registrants_agree(each, first) && !registrants_agree(each, new))
			notify_move(ctx->server, each, new, ctx->context);
}

/*
 * Sends a Refresh if a UDP register has changed what a session registered. The register may be a
 * delayed copy of an old one, and an ETR with a session would not correct that unless asked.
 */
static void
refresh_if_overruled(const struct register_ctx *ctx, const struct registrant *overruled)
{
	if (ctx->session == NULL && session_is_open(overruled->session))
		session_send(ctx->server, overruled->session,
			     &(struct rt_message){ .type = RT_REFRESH,
						   .code = SCOPE_EXACT,
						   .eid = overruled->mapping.eid },
			     ctx->context);
}

bool
registry_withdraw(const struct register_ctx *ctx, const struct xeid *prefix)
{
	struct registrant *registrant = registry_find(ctx, prefix);

	if (registrant == NULL)
		return false;
	refresh_if_overruled(ctx, registrant);
	return registry_remove(ctx->server, registrant, ctx->context);
}

enum counter
registry_store(const struct register_ctx *ctx, const struct record *mapping,
	       const struct site *site, bool *changed)
{
	struct server *server = ctx->server;
	struct registration *registration = registry_get(server, &mapping->eid.prefix);
	struct registrant *list = registration != NULL ? registration->registrants : NULL;
	struct registrant *old = find_among(registration, ctx), *registrant, **place = &list;
	bool repeated;

	if (old == NULL && !has_room(server, registration, site))
		return DROP_REGISTER_LIMIT;
	registrant = registrant_for(ctx, mapping);
	start_lifetime(ctx, registrant, old);
	repeated = old != NULL && registers_the_same(old, registrant);

	/*
	 * The new registrant normally goes first. But if it only repeats one that is being served,
	 * it keeps that one's place. Otherwise the answer would change with each periodic register.
	 */
	if (repeated && registrants_agree(list, old))
		place = &old->next;
	else if (list != NULL)
		notify_if_moved(ctx, list, old, registrant);
	registrant->next = *place;
	*place = registrant;
	if (old != NULL) {
		if (!repeated || registrant->session != old->session)
			refresh_if_overruled(ctx, old);
		registrant->registered_at = old->registered_at;
		list = discard(server, list, old);
	}
	*changed = publish(server, registration, list, site->index, ctx->context);
	return ACCEPTED;
}

void
registry_replace(struct server *server, const struct xeid *prefix, struct registrant *registrants,
		 const struct site *site, const struct context *context)
{
	struct registration *old = registry_get(server, prefix);
	struct registrant *unwanted = old != NULL ? old->registrants : NULL;

	if (old == NULL && !has_room(server, NULL, site)) {
		unwanted = registrants;
		registrants = NULL;
	}
	for (const struct registrant *each = registrants; each != NULL; each = each->next)
		source_set_add(server->etrs, &each->source, context->now);
	while (unwanted != NULL)
		unwanted = discard(server, unwanted, unwanted);
	if (old != NULL || registrants != NULL)
		publish(server, old, registrants, site->index, context);
}

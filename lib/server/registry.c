/* The store of registrants, and the registrations that are published from it. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

/* An ETR is known by its xTR-ID, or without one by its address. */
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

/* Ends whatever keeps the registrant alive. */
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

/* Makes `registrants` those of the prefix. Workers' tables change only if their answers do. */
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

/* A UDP register does not take a prefix out of its ETR's open session. */
static void
keep_alive(const struct register_ctx *ctx, struct registrant *registrant,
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
same_claim(const struct registrant *a, const struct registrant *b)
{
	return a->merge == b->merge && a->proxy == b->proxy && a->lisp_sec == b->lisp_sec &&
	       mappings_equal(&a->mapping, &b->mapping);
}

/* A host is in one place at a time. Each ETR that was being served for it hears of the new one. */
static void
tell_of_move(const struct register_ctx *ctx, const struct registrant *first,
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
 * UDP has overruled what a session registered. It may be a late copy, and the ETR would never
 * correct that unasked.
 */
static void
ask_session_again(const struct register_ctx *ctx, const struct registrant *overruled)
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
	ask_session_again(ctx, registrant);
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
	keep_alive(ctx, registrant, old);
	repeated = old != NULL && same_claim(old, registrant);

	/* ETRs that agree keep their order as they refresh, or the answer would swing with it. */
	if (repeated && registrants_agree(list, old))
		place = &old->next;
	else if (list != NULL)
		tell_of_move(ctx, list, old, registrant);
	registrant->next = *place;
	*place = registrant;
	if (old != NULL) {
		if (!repeated || registrant->session != old->session)
			ask_session_again(ctx, old);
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

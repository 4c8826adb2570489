/* Stores the registrants of each prefix, and publishes their registration to the workers. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

/*
 * Returns whether the registrant is the sender's. The xTR-ID and the Site-ID together decide (RFC
 * 9301 section 5.6), or else the address.
 */
static bool
sent_by(const struct registrant *registrant, const struct register_ctx *ctx)
{
	const struct xtr_identity *identity = ctx->message.trailer;

	if (identity == NULL)
		return !registrant->has_identity &&
		       ip_equal(&registrant->source, &ctx->datagram->from.ip);
	return registrant->has_identity &&
	       memcmp(&registrant->identity, identity, sizeof(*identity)) == 0;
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
	timers_stop(&server->doubts, &registrant->doubt);
	if (registrant->session != NULL) {
		LIST_REMOVE(registrant, in_session);
		registrant->session->registrant_count--;
	}
	registrant->session = NULL;
}

usec_t
registry_deadline(const struct server *server, const struct registrant *registrant)
{
	const struct session *session = registrant->session;

	if (session == NULL)
		return timers_deadline(&server->expiries, &registrant->expiry);
	return session->closed ? timers_deadline(&server->session_timers, &session->timer) : NEVER;
}

void
registry_set_lifetime(struct server *server, struct registrant *registrant, usec_t lifetime,
		      usec_t now)
{
	usec_t timeout = registry_timeout(server);

	detach(server, registrant);
	timers_set(&server->expiries, &registrant->expiry, now + lifetime);
	if (registrant->expires_by_ttl)
		timers_set(&server->doubts, &registrant->doubt,
			   now + timeout - RTE_MIN(now - registrant->refreshed_at, timeout));
}

static struct registrant *
list_without(struct registrant *list, const struct registrant *registrant)
{
	for (struct registrant **link = &list; *link != NULL; link = &(*link)->next) {
		if (*link == registrant) {
			*link = registrant->next;
			break;
		}
	}
	return list;
}

/* Frees a registrant, and returns the list without it. */
static struct registrant *
discard(struct server *server, struct registrant *list, struct registrant *registrant)
{
	list = list_without(list, registrant);
	detach(server, registrant);
	free(registrant);
	return list;
}

void
registry_assign_site(struct server *server, struct registration *registration,
		     const struct site *site)
{
	struct site_state *state = server->sites->by_index[site->index];

	if (registration->site == state)
		return;
	if (registration->site != NULL)
		room_site_shrank(server, registration->site);
	registration->site = state;
	state->registrations++;
}

/*
 * Makes `registrants` the prefix's list, and saves it. `site` is used only for a new prefix. The
 * workers' tables are updated only if their answers change; returns whether they did.
 */
static bool
publish(struct server *server, struct registration *old, struct registrant *registrants,
	const struct site *site, const struct context *context)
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
		if (old != NULL)
			next->site = old->site;
		else
			registry_assign_site(server, next, site);
		replicas_insert(&server->registrations, &next->mapping.eid.prefix, next);
	} else if (old != NULL) {
		replicas_remove(&server->registrations, &old->mapping.eid.prefix);
		room_site_shrank(server, old->site);
	}
	rcu_defer_free(server->rcu_defer, old);
	context_count(context, COUNT_REGISTRATIONS_CHANGED);
	return true;
}

bool
registry_remove(struct server *server, struct registrant *registrant, const struct context *context)
{
	struct registration *old = registry_get(server, &registrant->mapping.eid.prefix);

	room_prefix_shrinks(server, old->registrants);
	return publish(server, old, discard(server, old->registrants, registrant), NULL, context);
}

static bool
has_been_silent_longer(const struct registrant *other, const struct registrant *registrant)
{
	return other->expires_by_ttl && !timer_runs(&other->doubt) &&
	       (int64_t)(registrant->refreshed_at - other->refreshed_at) > 0;
}

void
registry_demote(struct server *server, struct registrant *registrant, const struct context *context)
{
	struct registration *old = registry_get(server, &registrant->mapping.eid.prefix);
	struct registrant *list = list_without(old->registrants, registrant), **link = &list;

	while (*link != NULL && !has_been_silent_longer(*link, registrant))
		link = &(*link)->next;
	registrant->next = *link;
	*link = registrant;
	if (publish(server, old, list, NULL, context))
		notify_change(server, &registrant->mapping.eid, context);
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
	registrant->mapping.locators = locators_copy_sorted(registrant->locator_bytes, locators,
							    LOCATOR_LOCAL | LOCATOR_REACHABLE);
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
	registrant->expires_by_ttl =
		ctx->message.expire_by_ttl && registrant->mapping.ttl != UINT32_MAX;
	if (registrant->expires_by_ttl)
		lifetime = RTE_MIN(registrant->mapping.ttl * MINUTE, MAX_TTL_LIFETIME);
	registry_set_lifetime(ctx->server, registrant, lifetime, ctx->context->now);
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
		backlog_send(ctx->server, overruled->session, BACKLOG_REFRESH,
			     &overruled->mapping.eid, ctx->context);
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

/* Removes a registrant to make room for another, and tells its session that it is gone. */
static void
displace(struct server *server, struct registration *registration, struct registrant *displaced,
	 const struct context *context)
{
	struct session *session = displaced->session;

	registration->registrants = discard(server, registration->registrants, displaced);
	context_count(context, COUNT_REGISTRANTS_DISPLACED);
	if (session_is_open(session))
		backlog_send(server, session, BACKLOG_NO_ROOM, &registration->mapping.eid, context);
}

/* Returns whether the limits allow a new registrant, after any that gives way to it has gone. */
static bool
make_room(const struct register_ctx *ctx, struct registration *registration,
	  const struct registrant *new, const struct site *site)
{
	struct registrant *displaced = NULL;

	if (registration == NULL)
		return room_for_prefix(ctx->server, site);
	if (!room_for_registrant(registration->registrants, new, &displaced))
		return false;
	if (displaced != NULL)
		displace(ctx->server, registration, displaced, ctx->context);
	return true;
}

enum counter
registry_store(const struct register_ctx *ctx, const struct record *mapping,
	       const struct site *site, bool *changed)
{
	struct server *server = ctx->server;
	struct registration *registration = registry_get(server, &mapping->eid.prefix);
	struct registrant *old = find_among(registration, ctx), *list, **place = &list;
	struct registrant *registrant = registrant_for(ctx, mapping);
	bool repeated;

	if (old == NULL && !make_room(ctx, registration, registrant, site)) {
		free(registrant);
		return DROP_REGISTER_LIMIT;
	}
	list = registration != NULL ? registration->registrants : NULL;
	start_lifetime(ctx, registrant, old);
	repeated = old != NULL && registers_the_same(old, registrant);

	/*
	 * The new registrant normally goes first. But if it only repeats one that is being served,
	 * it keeps that one's place. Otherwise the answer would change with each periodic register.
	 */
	if (repeated && registrants_agree(list, old) &&
	    (!old->expires_by_ttl || timer_runs(&old->doubt)))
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
	*changed = publish(server, registration, list, site, ctx->context);
	return ACCEPTED;
}

void
registry_replace(struct server *server, const struct xeid *prefix, struct registrant *registrants,
		 const struct site *site, const struct context *context)
{
	struct registration *old = registry_get(server, prefix);
	struct registrant *unwanted = old != NULL ? old->registrants : NULL;

	if (old == NULL && !room_for_prefix(server, site)) {
		unwanted = registrants;
		registrants = NULL;
	}
	for (const struct registrant *each = registrants; each != NULL; each = each->next)
		source_set_add(server->etrs, &each->source, context->now);
	while (unwanted != NULL)
		unwanted = discard(server, unwanted, unwanted);
	if (old != NULL || registrants != NULL)
		publish(server, old, registrants, site, context);
}

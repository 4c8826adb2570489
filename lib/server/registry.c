/* The store of registrants, and the registrations that are published from it. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_TTL_LIFETIME (7 * 24 * 60 * MINUTE)

/* An ETR is known by its xTR-ID, or without one by its address. */
static bool
sent_by(const struct registrant *registrant, const struct attempt *attempt)
{
	const struct xtr_identity *identity = attempt->message.trailer;

	if (identity == NULL)
		return !registrant->has_identity &&
		       ip_equal(&registrant->source, &attempt->datagram->from.ip);
	return registrant->has_identity &&
	       memcmp(registrant->identity.xtr_id, identity->xtr_id, XTR_ID_SIZE) == 0;
}

static struct registrant *
find_among(const struct registration *registration, const struct attempt *attempt)
{
	struct registrant *registrant = registration != NULL ? registration->registrants : NULL;

	while (registrant != NULL && !sent_by(registrant, attempt))
		registrant = registrant->next;
	return registrant;
}

struct registrant *
registry_find(const struct attempt *attempt, const struct xeid *prefix)
{
	return find_among(registry_get(attempt->server, prefix), attempt);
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
		registrants != NULL ? combine_registrants(server->config, registrants) : NULL;

	if (next != NULL && old != NULL && next->proxy == old->proxy &&
	    ip_equal(&next->etr, &old->etr) && mappings_equal(&next->mapping, &old->mapping)) {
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
	reclaimer_defer_free(server->reclaimer, old);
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
		notice_change(server, &eid, context);
}

static struct registrant *
create_registrant(const struct attempt *attempt, const struct record *mapping)
{
	const struct map_register *message = &attempt->message;
	struct registrant *registrant = memory_new(sizeof(*registrant) + mapping->locators.size);

	*registrant = (struct registrant){
		.mapping = *mapping,
		.source = attempt->datagram->from.ip,
		.authentication = message->authentication,
		.has_identity = message->trailer != NULL,
		.proxy = message->proxy,
		.merge = message->merge,
		.wants_notify = message->wants_notify,
		.key_tag = attempt->key->tag,
		.registered_at = attempt->context->now,
		.refreshed_at = attempt->context->now,
	};
	if (message->trailer != NULL)
		registrant->identity = *message->trailer;
	registrant->mapping.authoritative = false;
	registrant->mapping.locators =
		locators_copy_for_proxy(registrant->locator_bytes, &mapping->locators);
	return registrant;
}

/* A UDP register does not take a prefix out of its ETR's open session. */
static void
keep_alive(const struct attempt *attempt, struct registrant *registrant,
	   const struct registrant *old)
{
	struct session *session = attempt->session;
	usec_t lifetime = registry_timeout(attempt->server);

	if (session == NULL && old != NULL && session_is_open(old->session) &&
	    ip_equal(&old->source, &registrant->source))
		session = old->session;
	if (session != NULL) {
		registrant->session = session;
		LIST_INSERT_HEAD(&session->registrants, registrant, in_session);
		session->registrant_count++;
		return;
	}
	if (attempt->message.expire_by_ttl && registrant->mapping.ttl != UINT32_MAX)
		lifetime = RTE_MIN(registrant->mapping.ttl * MINUTE, MAX_TTL_LIFETIME);
	registry_set_lifetime(attempt->server, registrant, lifetime, attempt->context->now);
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

/* A host is in one place at a time, unless its ETRs ask for merging or name the same locators. */
static bool
has_moved(const struct registrant *from, const struct registrant *to)
{
	return xeid_is_host(&to->mapping.eid.prefix) && !(from->merge && to->merge) &&
	       !locators_equal(&from->mapping.locators, &to->mapping.locators);
}

enum counter
registry_store(const struct attempt *attempt, const struct record *mapping, const struct site *site,
	       bool *changed)
{
	struct server *server = attempt->server;
	struct registration *registration = registry_get(server, &mapping->eid.prefix);
	struct registrant *others = registration != NULL ? registration->registrants : NULL;
	struct registrant *old = find_among(registration, attempt), *registrant;

	if (old == NULL && !has_room(server, registration, site))
		return DROP_REGISTER_LIMIT;
	registrant = create_registrant(attempt, mapping);
	keep_alive(attempt, registrant, old);
	if (others != NULL && others != old && has_moved(others, registrant))
		notice_move(server, others, registrant, attempt->context);
	if (old != NULL) {
		registrant->registered_at = old->registered_at;
		others = discard(server, others, old);
	}
	registrant->next = others;
	*changed = publish(server, registration, registrant, site->index, attempt->context);
	return ACCEPTED;
}

/* The store of registrations. */
#include "server/server.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"

#define EXPIRY_BATCH 256

struct server *
server_create(const struct placement *placement)
{
	struct authenticator *auth = auth_create();
	struct server *server;

	if (auth == NULL)
		return NULL;
	server = memory_new_aligned(sizeof(*server));
	server->auth = auth;
	server->reclaimer = placement->reclaimer;
	replicas_init(&server->registrations, placement);
	return server;
}

void
server_free(struct server *server)
{
	struct timer *timer;

	if (server == NULL)
		return;
	while ((timer = timers_take_due(&server->timers, NEVER)) != NULL)
		free(container_of(timer, struct registration, expiry));
	timers_release(&server->timers);
	replicas_release(&server->registrations);
	auth_free(server->auth);
	free(server);
}

static void
retire(struct server *server, struct registration *registration)
{
	timers_stop(&server->timers, &registration->expiry);
	reclaimer_defer_free(server->reclaimer, registration);
}

static void
remove_prefix(struct server *server, const struct xeid *prefix)
{
	retire(server, replicas_remove(&server->registrations, prefix));
}

static bool
instance_has_sites(const struct trie *sites, const struct xeid *prefix)
{
	struct xeid instance = xeid_resize(prefix, XEID_IID_BITS);
	const struct rule *next = trie_next(sites, &instance);

	return next != NULL && next->prefix.iid == prefix->iid;
}

const struct rule *
server_site_rule(const struct config *config, const struct xeid *prefix, enum counter *refusal)
{
	const struct trie *sites = config->server.site_rules;
	const struct rule *rule = trie_cover(sites, prefix, prefix->bits);

	if (xeid_is_range(prefix))
		*refusal = DROP_UNSUPPORTED_AFI;
	else if (rule == NULL)
		*refusal = instance_has_sites(sites, prefix) ? DROP_REGISTER_UNKNOWN_PREFIX
							     : DROP_REGISTER_UNKNOWN_INSTANCE;
	else if (rule->prefix.bits != prefix->bits && !rule->site->more_specifics)
		*refusal = DROP_REGISTER_MORE_SPECIFIC;
	else
		return rule;
	return NULL;
}

void
server_configure(struct server *server, const struct config *config)
{
	const struct trie *trie = replicas_first(&server->registrations);
	const struct registration *registration = trie_next(trie, NULL);

	server->config = config;
	while (registration != NULL) {
		struct xeid prefix = registration->mapping.eid.prefix;
		enum counter refusal;

		if (server_site_rule(config, &prefix, &refusal) == NULL)
			remove_prefix(server, &prefix);
		registration = trie_next(trie, &prefix);
	}
}

/* Forwarding to one of our own addresses would send a request round for ever. */
static bool
can_forward_to(const struct config *config, const struct ip_addr *ip)
{
	return !rloc_set_has(&config->listen, ip) &&
	       rloc_set_source(&config->listen, ip, NULL) != NULL;
}

/*
 * Prefers a locator that is up, then the best priority, then the one that sent the register. With
 * no locator that we can reach, as behind LCAFs, the sender is the ETR.
 */
static bool
choose_etr(const struct config *config, const struct locators *locators,
	   const struct ip_addr *source, struct ip_addr *etr)
{
	struct reader reader = locators_reader(locators);
	unsigned int best = UINT32_MAX;
	struct locator locator;

	*etr = *source;
	while (locator_read(&reader, &locator)) {
		unsigned int rank;

		if (!locator.has_ip || !can_forward_to(config, &locator.ip))
			continue;
		rank = !(locator.flags & LOCATOR_REACHABLE) << 9 | locator.priority << 1 |
		       !ip_equal(&locator.ip, source);
		if (rank < best) {
			best = rank;
			*etr = locator.ip;
		}
	}
	return can_forward_to(config, etr);
}

/* Whether workers would answer the same from both. */
static bool
same_answers(const struct registration *a, const struct registration *b)
{
	return a->proxy == b->proxy && ip_equal(&a->etr, &b->etr) &&
	       a->mapping.ttl == b->mapping.ttl && a->mapping.action == b->mapping.action &&
	       a->mapping.version == b->mapping.version &&
	       a->mapping.locators.size == b->mapping.locators.size &&
	       memcmp(a->locator_bytes, b->locator_bytes, a->mapping.locators.size) == 0;
}

enum counter
server_store(struct server *server, const struct record *mapping, bool proxy,
	     const struct ip_addr *source, const struct context *context)
{
	const struct server_config *settings = &server->config->server;
	const struct trie *trie = replicas_first(&server->registrations);
	struct registration *old = trie_get(trie, &mapping->eid.prefix), *stored;

	if (old == NULL && trie->count >= settings->max_registrations)
		return DROP_REGISTER_LIMIT;

	stored = memory_new(sizeof(*stored) + mapping->locators.size);
	stored->mapping = *mapping;
	stored->mapping.authoritative = false;
	stored->mapping.locators =
		locators_copy_for_proxy(stored->locator_bytes, &mapping->locators);
	stored->proxy = proxy;
	stored->has_etr = choose_etr(server->config, &mapping->locators, source, &stored->etr);
	stored->registered_at = old != NULL ? old->registered_at : context->now;

	if (old != NULL && same_answers(old, stored)) {
		free(stored);
		stored = old;
	} else {
		replicas_insert(&server->registrations, &mapping->eid.prefix, stored);
		if (old != NULL)
			retire(server, old);
		context_count(context, COUNT_REGISTRATIONS_CHANGED);
	}
	stored->source = *source;
	stored->refreshed_at = context->now;
	timers_set(&server->timers, &stored->expiry,
		   context->now + settings->registration_timeout_s * SECOND);
	return ACCEPTED;
}

void
server_withdraw(struct server *server, const struct xeid *prefix, const struct ip_addr *source,
		const struct context *context)
{
	const struct registration *registration =
		trie_get(replicas_first(&server->registrations), prefix);

	if (registration != NULL && ip_equal(&registration->source, source)) {
		remove_prefix(server, prefix);
		context_count(context, COUNT_REGISTRATIONS_CHANGED);
	}
}

usec_t
server_run_timers(struct server *server, const struct context *context)
{
	struct timer *timer;

	for (int i = 0;
	     i < EXPIRY_BATCH && (timer = timers_take_due(&server->timers, context->now)); i++) {
		remove_prefix(
			server,
			&container_of(timer, struct registration, expiry)->mapping.eid.prefix);
		context_count(context, COUNT_REGISTRATIONS_EXPIRED);
	}
	return timers_next(&server->timers);
}

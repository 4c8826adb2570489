/* The listing commands. Each names the tables to go through, and the row to show for a value. */
#include "mgmt/commands.h"
#include "mgmt/pages.h"
#include "mgmt/rows.h"

#define SEARCH_BATCH 2048 /* registrations that one round of a search looks at */

static struct xeid
prefix_of_rule(const void *value)
{
	return ((const struct rule *)value)->prefix;
}

static json_t *
delegation_row(__rte_unused const struct call *call, const void *value)
{
	return rule_refers(value) ? row_of_delegation(value) : NULL;
}

json_t *
list_delegations(struct call *call)
{
	const struct listed_table table = {
		.tag = 'd',
		.prefix_of = prefix_of_rule,
		.row_of = delegation_row,
	};

	return page_of_tables(call, &table, 1);
}

static json_t *
site_row(const struct call *call, const void *value)
{
	return row_of_site(call, value);
}

json_t *
list_sites(struct call *call)
{
	const struct listed_table table = {
		.tag = 's',
		.trie = call->service->config->server.site_rules,
		.prefix_of = prefix_of_rule,
		.row_of = site_row,
	};

	return page_of_tables(call, &table, 1);
}

static struct xeid
prefix_of_registration(const void *value)
{
	return ((const struct registration *)value)->mapping.eid.prefix;
}

static json_t *
registration_row(const struct call *call, const void *value)
{
	return row_of_registration(call, value);
}

json_t *
list_registrations(struct call *call)
{
	const struct listed_table table = {
		.tag = 'r',
		.trie = replicas_first(&call->service->server->registrations),
		.prefix_of = prefix_of_registration,
		.row_of = registration_row,
	};

	return page_of_tables(call, &table, 1);
}

static struct xeid
prefix_of_session(const void *value)
{
	return xeid_from_ip(&((const struct session *)value)->remote);
}

static json_t *
session_row(const struct call *call, const void *value)
{
	struct xeid address = prefix_of_session(value);

	return call->found == NULL || trie_get(call->found, &address) != NULL
		       ? row_of_session(call, value)
		       : NULL;
}

/*
 * Adds to `call->found` the sessions that hold a registration which passes the call's filter.
 * Returns false if there are more registrations to look at.
 */
static bool
search_for_sessions(struct call *call)
{
	const struct server *server = call->service->server;
	const struct trie *registrations = replicas_first(&server->registrations);
	const struct registration *each = NULL;

	if (call->round == 0) {
		call->found = trie_create(NUMA_ANY, NULL);
		call->cursor.last = call->prefix;
		each = trie_get(registrations, &call->prefix);
	}
	for (int i = 0; i < SEARCH_BATCH && server->sessions->count > 0; i++, each = NULL) {
		if (each == NULL)
			each = trie_next(registrations, &call->cursor.last);
		if (each == NULL || !xeid_covers(&call->prefix, &each->mapping.eid.prefix))
			return true;
		call->cursor.last = each->mapping.eid.prefix;
		for (const struct registrant *registrant = each->registrants;
		     registrant != NULL && call_wants_site(call, each->site);
		     registrant = registrant->next) {
			struct xeid address = xeid_from_ip(&registrant->source);

			if (session_is_open(registrant->session) &&
			    trie_get(call->found, &address) == NULL)
				trie_insert(call->found, &address, call); /* any value but NULL */
		}
	}
	return server->sessions->count == 0;
}

json_t *
list_sessions(struct call *call)
{
	const struct listed_table table = {
		.tag = 'p',
		.trie = call->service->server->sessions,
		.prefix_of = prefix_of_session,
		.row_of = session_row,
		.filters_by_prefix = true,
	};

	call->again = (call->site != NULL || call->prefix.bits > 0) && !search_for_sessions(call);
	return call->again ? NULL : page_of_tables(call, &table, 1);
}

static struct xeid
prefix_of_entry(const void *value)
{
	return *entry_prefix(value);
}

static json_t *
zone_row(const struct call *call, const void *value)
{
	return row_of_entry(call, value);
}

static json_t *
answer_row(const struct call *call, const void *value)
{
	/* A start is in both tables, and has already been listed among the zones. */
	return ((const struct cache_entry *)value)->kind != ENTRY_ZONE ? row_of_entry(call, value)
								       : NULL;
}

json_t *
list_cache(struct call *call)
{
	const struct resolver *resolver = call->service->resolver;
	struct listed_table tables[] = {
		{ .tag = 'z', .prefix_of = prefix_of_entry, .row_of = zone_row },
		{ .tag = 'a', .prefix_of = prefix_of_entry, .row_of = answer_row },
	};

	if (resolver == NULL)
		return page_of_tables(call, NULL, 0);
	tables[0].trie = resolver->cache.zones;
	tables[1].trie = replicas_first(&resolver->cache.answers);
	return page_of_tables(call, tables, RTE_DIM(tables));
}

static struct xeid
prefix_of_node(const void *value)
{
	return xeid_from_ip(&((const struct infra_entry *)value)->key.rloc);
}

static json_t *
node_row(const struct call *call, const void *value)
{
	return row_of_node(call, value);
}

json_t *
list_nodes(struct call *call)
{
	const struct resolver *resolver = call->service->resolver;
	struct listed_table table = { .tag = 'n', .prefix_of = prefix_of_node, .row_of = node_row };

	if (resolver == NULL)
		return page_of_tables(call, NULL, 0);
	table.trie = resolver->infra.nodes;
	return page_of_tables(call, &table, 1);
}

json_t *
list_pending(struct call *call)
{
	struct resolver *resolver = call->service->resolver;
	struct page page = { 0 };
	const struct walk *walk;
	uint64_t first;

	if (page_first_number(call, &first) < 0)
		return NULL;
	walk = resolver != NULL ? pending_from(&resolver->pending, first) : NULL;
	while (walk != NULL &&
	       page_add(&page,
			xeid_covers(&call->prefix, &walk->key.eid) ? row_of_walk(call, walk) : NULL,
			page_number_cursor(walk->serial)))
		walk = TAILQ_NEXT(walk, by_age);
	return page_reply(&page);
}

json_t *
list_history(struct call *call)
{
	const struct resolver *resolver = call->service->resolver;
	uint64_t end = resolver != NULL ? resolver->history.count : 0, number;
	struct page page = { 0 };

	if (page_first_number(call, &number) < 0)
		return NULL;
	for (number = RTE_MAX(number, end > HISTORY_SIZE ? end - HISTORY_SIZE : 0); number < end;
	     number++) {
		bool wanted = xeid_covers(&call->prefix,
					  &resolver->history.steps[number % HISTORY_SIZE].eid);

		if (!page_add(&page, wanted ? row_of_step(call, number) : NULL,
			      page_number_cursor(number)))
			break;
	}
	return page_reply(&page);
}

/*
 * Listings, a page at a time. A cursor names the last row given rather than a position, so a table
 * may change between pages without a row that stayed being missed or repeated.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "mgmt/telemetry.h"

#define PAGE_ROWS 100
#define PAGE_BYTES 14000
#define ROW_KEY_SIZE sizeof("\"100\":,")
/* How many rows a page may pass over in search of those to show. */
#define PAGE_SKIPS 100000

struct cursor {
	char text[sizeof(struct xeid_text) + 2];
};

struct page {
	json_t *entries;
	size_t bytes;
	unsigned int skips;
	bool full;
	struct cursor last;
};

/* Takes `row`, or passes over a place if it is NULL. False if the page had no room left. */
static bool
page_add(struct page *page, json_t *row, struct cursor cursor)
{
	size_t count = json_object_size(page->entries);

	if (row != NULL)
		page->bytes += json_dumpb(row, NULL, 0, JSON_COMPACT) + ROW_KEY_SIZE;
	page->full = count == PAGE_ROWS || (count > 0 && page->bytes > PAGE_BYTES) ||
		     page->skips == PAGE_SKIPS;
	if (page->full) {
		json_decref(row);
		return false;
	}
	page->last = cursor;
	if (row == NULL) {
		page->skips++;
		return true;
	}
	if (page->entries == NULL)
		page->entries = json_object();
	append_numbered(page->entries, row);
	return true;
}

static json_t *
page_reply(const struct page *page)
{
	return json_pack("{s:I, s:o*, s:s*}", "count", (json_int_t)json_object_size(page->entries),
			 "entries", page->entries, "next", page->full ? page->last.text : NULL);
}

static json_t *
bad_cursor(struct call *call)
{
	error_set(&call->error, "'%.80s' is not the 'next' of an earlier page", call->after);
	return NULL;
}

/* Listings in the order of prefixes */

/* One of the tables of a listing. Its cursors are its tag and then a prefix. */
struct part {
	char tag;
	const struct trie *trie; /* NULL for the configuration's rules */
	struct xeid (*prefix_of)(const void *value);
	json_t *(*row_of)(const struct call *call, const void *value);
	bool whole; /* the call's prefix is for `row_of` to apply, and is not a part of the table */
};

static const void *
next_rule(const struct rules *rules, const struct xeid *from, bool inclusive)
{
	size_t at = rules_seek(rules, from);
	const struct rule *rule;

	while (!inclusive && at < rules->count && xeid_equal(&rules->items[at].prefix, from))
		at++;
	if (at == rules->count)
		return NULL;
	/* Of the rules for one prefix, the last delegation or hint is the one in force. */
	rule = &rules->items[at];
	while (++at < rules->count && xeid_equal(&rules->items[at].prefix, &rule->prefix))
		if (rule_refers(&rules->items[at]))
			rule = &rules->items[at];
	return rule;
}

static const void *
next_value(const struct call *call, const struct part *part, const struct xeid *from,
	   bool inclusive)
{
	const void *value;

	if (part->trie == NULL)
		return next_rule(&call->service->config->rules, from, inclusive);
	value = inclusive ? trie_get(part->trie, from) : NULL;
	return value != NULL ? value : trie_next(part->trie, from);
}

static void
list_part(const struct call *call, const struct part *part, const struct xeid *after,
	  struct page *page)
{
	const struct xeid *scope = part->whole ? &XEID_EVERYTHING : &call->prefix;
	const void *value = next_value(call, part, after != NULL ? after : scope, after == NULL);

	while (value != NULL) {
		struct xeid prefix = part->prefix_of(value);
		struct cursor cursor;

		snprintf(cursor.text, sizeof(cursor.text), "%c%s", part->tag,
			 xeid_text(&prefix).text);
		if (!xeid_covers(scope, &prefix) ||
		    !page_add(page, part->row_of(call, value), cursor))
			return;
		value = next_value(call, part, &prefix, false);
	}
}

static json_t *
list_parts(struct call *call, const struct part *parts, size_t count)
{
	struct page page = { 0 };
	struct xeid after;
	size_t first = 0;

	if (call->after != NULL) {
		while (first < count && parts[first].tag != call->after[0])
			first++;
		if (first == count || xeid_parse(call->after + 1, &after, &call->error) < 0)
			return bad_cursor(call);
	}
	for (size_t i = first; i < count && !page.full; i++)
		list_part(call, &parts[i], i == first && call->after != NULL ? &after : NULL,
			  &page);
	return page_reply(&page);
}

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
	return list_parts(call, &(struct part){ 'd', NULL, prefix_of_rule, delegation_row, false },
			  1);
}

static json_t *
site_row(const struct call *call, const void *value)
{
	return row_of_site(call, value);
}

json_t *
list_sites(struct call *call)
{
	const struct trie *sites = call->service->config->server.site_rules;

	return list_parts(call, &(struct part){ 's', sites, prefix_of_rule, site_row, false }, 1);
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
	const struct trie *trie = replicas_first(&call->service->server->registrations);

	return list_parts(
		call, &(struct part){ 'r', trie, prefix_of_registration, registration_row, false },
		1);
}

static struct xeid
prefix_of_session(const void *value)
{
	return xeid_from_ip(&((const struct session *)value)->peer);
}

static json_t *
session_row(const struct call *call, const void *value)
{
	return row_of_session(call, value);
}

json_t *
list_sessions(struct call *call)
{
	return list_parts(call,
			  &(struct part){ 'p', call->service->server->sessions, prefix_of_session,
					  session_row, true },
			  1);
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
	/* A start has been shown among the zones. */
	return ((const struct cache_entry *)value)->kind != ENTRY_ZONE ? row_of_entry(call, value)
								       : NULL;
}

json_t *
list_cache(struct call *call)
{
	const struct resolver *resolver = call->service->resolver;

	if (resolver == NULL)
		return list_parts(call, NULL, 0);
	return list_parts(call,
			  (struct part[]){
				  { 'z', resolver->cache.zones, prefix_of_entry, zone_row, false },
				  { 'a', replicas_first(&resolver->cache.answers), prefix_of_entry,
				    answer_row, false },
			  },
			  2);
}

static struct xeid
prefix_of_peer(const void *value)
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

	if (resolver == NULL)
		return list_parts(call, NULL, 0);
	return list_parts(
		call, &(struct part){ 'n', resolver->infra.nodes, prefix_of_peer, node_row, false },
		1);
}

/* Listings in the order of time, whose cursors are numbers */

static struct cursor
number_cursor(uint64_t number)
{
	struct cursor cursor;

	snprintf(cursor.text, sizeof(cursor.text), "%" PRIu64, number);
	return cursor;
}

static bool
first_number(const struct call *call, uint64_t *first)
{
	char *end = NULL;

	*first = call->after != NULL ? strtoull(call->after, &end, 10) + 1 : 0;
	return end == NULL || (end != call->after && *end == '\0' && *first != 0);
}

json_t *
list_pending(struct call *call)
{
	const struct resolver *resolver = call->service->resolver;
	struct page page = { 0 };
	const struct walk *walk;
	uint64_t first;

	if (!first_number(call, &first))
		return bad_cursor(call);
	walk = resolver != NULL ? pending_from(&resolver->pending, first) : NULL;
	while (walk != NULL &&
	       page_add(&page,
			xeid_covers(&call->prefix, &walk->key.eid) ? row_of_walk(call, walk) : NULL,
			number_cursor(walk->serial)))
		walk = TAILQ_NEXT(walk, by_age);
	return page_reply(&page);
}

json_t *
list_history(struct call *call)
{
	const struct resolver *resolver = call->service->resolver;
	uint64_t end = resolver != NULL ? resolver->history.count : 0, number;
	struct page page = { 0 };

	if (!first_number(call, &number))
		return bad_cursor(call);
	for (number = RTE_MAX(number, end > HISTORY_SIZE ? end - HISTORY_SIZE : 0); number < end;
	     number++) {
		bool wanted = xeid_covers(&call->prefix,
					  &resolver->history.steps[number % HISTORY_SIZE].eid);

		if (!page_add(&page, wanted ? row_of_step(call, number) : NULL,
			      number_cursor(number)))
			break;
	}
	return page_reply(&page);
}

#include "mgmt/pages.h"

#include <inttypes.h>
#include <stdlib.h>

#include "mgmt/rows.h"

#define PAGE_ROWS 100
#define PAGE_BYTES 14000
#define ROW_KEY_SIZE sizeof("\"100\":,")
/*
 * A page ends after this many rows have been filtered out, so as not to hold up the control core.
 */
#define PAGE_SKIPS 1024

bool
page_add(struct page *page, json_t *row, struct page_cursor cursor)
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

json_t *
page_reply(const struct page *page)
{
	return json_pack("{s:I, s:o*, s:s*}", "count", (json_int_t)json_object_size(page->entries),
			 "entries", page->entries, "next", page->full ? page->last.text : NULL);
}

static int
bad_cursor(struct call *call)
{
	return error_set(&call->error, "'%.80s' is not the 'next' of an earlier page", call->after);
}

/* Returns the first rule after `from`, or at it if `inclusive`, or NULL if there is none. */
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
next_value(const struct call *call, const struct listed_table *table, const struct xeid *from,
	   bool inclusive)
{
	const void *value;

	if (table->trie == NULL)
		return next_rule(&call->service->config->rules, from, inclusive);
	value = inclusive ? trie_get(table->trie, from) : NULL;
	return value != NULL ? value : trie_next(table->trie, from);
}

/* Adds rows from the start of the table, or from `after` if that is not NULL. */
static void
add_table(const struct call *call, const struct listed_table *table, const struct xeid *after,
	  struct page *page)
{
	const struct xeid *scope = table->filters_by_prefix ? &XEID_EVERYTHING : &call->prefix;
	const void *value = next_value(call, table, after != NULL ? after : scope, after == NULL);

	while (value != NULL) {
		struct xeid prefix = table->prefix_of(value);
		struct page_cursor cursor;

		snprintf(cursor.text, sizeof(cursor.text), "%c%s", table->tag,
			 xeid_text(&prefix).text);
		if (!xeid_covers(scope, &prefix) ||
		    !page_add(page, table->row_of(call, value), cursor))
			return;
		value = next_value(call, table, &prefix, false);
	}
}

json_t *
page_of_tables(struct call *call, const struct listed_table *tables, size_t count)
{
	struct page page = { 0 };
	struct xeid after;
	size_t first = 0;

	if (call->after != NULL) {
		while (first < count && tables[first].tag != call->after[0])
			first++;
		if (first == count || xeid_parse(call->after + 1, &after, &call->error) < 0) {
			bad_cursor(call);
			return NULL;
		}
	}
	for (size_t i = first; i < count && !page.full; i++)
		add_table(call, &tables[i], i == first && call->after != NULL ? &after : NULL,
			  &page);
	return page_reply(&page);
}

struct page_cursor
page_number_cursor(uint64_t number)
{
	struct page_cursor cursor;

	snprintf(cursor.text, sizeof(cursor.text), "%" PRIu64, number);
	return cursor;
}

int
page_first_number(struct call *call, uint64_t *first)
{
	char *end;

	*first = 0;
	if (call->after == NULL)
		return 0;
	*first = strtoull(call->after, &end, 10) + 1;
	return end != call->after && *end == '\0' && *first != 0 ? 0 : bad_cursor(call);
}

/*
 * Cuts a listing into pages that fit in a telemetry reply. This runs on the control core.
 *
 * A page ends with a cursor, which the client passes back to get the next page. The cursor names
 * the last row that was visited, rather than a position. A table may therefore change between
 * pages, and a row that stays in it is still given exactly once.
 */
#pragma once

#include "mgmt/call.h"

struct page_cursor {
	char text[sizeof(struct xeid_text) + 2];
};

/* A page that is being filled. It starts zeroed. */
struct page {
	json_t *entries;
	size_t bytes;
	unsigned int skips;
	bool full;
	struct page_cursor last;
};

/*
 * Takes ownership of `row` and adds it. A NULL row stands for one that is filtered out, and only
 * moves the cursor. Returns false, with nothing added, once the page is full.
 */
bool page_add(struct page *page, json_t *row, struct page_cursor cursor);

json_t *page_reply(const struct page *page);

/* Listings in the order of prefixes */

/* One of the tables that make up a listing. Its cursors are its tag followed by a prefix. */
struct listed_table {
	char tag;
	const struct trie *trie; /* or NULL to list the configuration's rules */
	struct xeid (*prefix_of)(const void *value);
	json_t *(*row_of)(const struct call *call, const void *value); /* NULL to filter it out */
	/* The table is not keyed by EIDs, so `row_of` has to apply the call's prefix. */
	bool filters_by_prefix;
};

/* Returns the page that the call asks for, of the tables one after another, or NULL on failure. */
json_t *page_of_tables(struct call *call, const struct listed_table *tables, size_t count);

/* Listings in the order of time, whose cursors are serial numbers */

struct page_cursor page_number_cursor(uint64_t number);

/* Finds the number at which the call's page starts. Sets the call's error if the cursor is bad. */
int page_first_number(struct call *call, uint64_t *first);

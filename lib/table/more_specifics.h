/*
 * Builds a reply from a trie of mappings, for the Map-Server and the ETR. An ITR uses a mapping for
 * its whole prefix, so a reply must also hold the mappings inside that prefix (RFC 9301 section
 * 5.5). Any thread that may read the trie can call this.
 */
#pragma once

#include "table/trie.h"
#include "wire/response.h"

struct mapping_table {
	const struct trie *trie; /* each value starts with a struct record */
	/* Returns whether a value may go into a reply. NULL means that all of them may. */
	bool (*may_give)(const void *value);
};

/*
 * Adds `best` and its more-specifics to `replies`, all with the lowest of their TTLs. Returns false
 * and adds nothing if one of them may not be given, or if the message would exceed `max_size`.
 */
bool more_specifics_add(const struct mapping_table *table, const struct record *best,
			const struct eid *asked, size_t max_size, struct record_list *replies);

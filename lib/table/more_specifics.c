#include "table/more_specifics.h"

bool
more_specifics_add(const struct mapping_table *table, const struct record *best,
		   const struct eid *asked, size_t max_size, struct record_list *replies)
{
	unsigned int first = replies->count;
	size_t size_before = replies->size;
	uint32_t ttl = best->ttl;

	for (const struct record *each = best;
	     each != NULL && xeid_covers(&best->eid.prefix, &each->eid.prefix);
	     each = trie_next(table->trie, &each->eid.prefix)) {
		if ((table->may_give != NULL && !table->may_give(each)) ||
		    replies->count == MESSAGE_MAX_RECORDS ||
		    MESSAGE_HEADER_SIZE + replies->size + record_max_size(each) > max_size) {
			replies->count = first;
			replies->size = size_before;
			return false;
		}
		record_list_add(replies, each, asked);
		ttl = RTE_MIN(ttl, each->ttl);
	}
	/* If a more-specific expired first, the ITR would send its traffic to the wider prefix. */
	for (unsigned int i = first; i < replies->count; i++)
		replies->records[i].ttl = ttl;
	return true;
}

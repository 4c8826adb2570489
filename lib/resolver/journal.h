/* The resolver's entries in the journal: the cache, its terms, and revocations. */
#pragma once

#include "resolver/resolver.h"
#include "state/journal.h"

/* These note a change, and do nothing unless the cache has a journal. */
void cache_save_entry(const struct cache *cache, const struct cache_entry *entry);
void cache_save_removal(const struct cache *cache, const struct cache_entry *entry);
void resolver_save_digest(const struct resolver *resolver);

/* These copy the next one into the journal, and are false once there is none. */
bool resolver_copy_revocation(const struct resolver *resolver, uint64_t *copied);
bool cache_copy_entry(const struct cache *cache, const struct trie *table,
		      struct table_cursor *cursor);

/* Zeroed but for the first three. */
struct resolver_restoration {
	struct resolver *resolver;
	const struct saved_clock *clock;
	const struct context *context;
	bool has_digest;
	struct fingerprint config_digest; /* the last that were saved */
	struct trust last; /* of the entry before, whose chain the next is likely to share */
};

/* Only now is the cache cut to size: the journal itself says what was evicted on the way. */
void resolver_restoration_end(struct resolver_restoration *restoration);

/* Whether the saved cache was learned from the roots, starts and trust anchors of today. */
bool resolver_digest_matches(const struct resolver_restoration *restoration);

/*
 * Each takes the body of one entry, and is false if that is malformed. Revocations must come before
 * the cache, which is restored only if its terms hold.
 */
bool resolver_restore_revocation(struct resolver_restoration *restoration, struct reader *body);
bool resolver_restore_digest(struct resolver_restoration *restoration, struct reader *body);
bool resolver_restore_entry(struct resolver_restoration *restoration, struct reader *body);
bool resolver_restore_removal(struct resolver_restoration *restoration, struct reader *body);

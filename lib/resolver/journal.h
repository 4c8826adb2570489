/*
 * Saves and restores the resolver's entries in the journal: the cache, the digest of the settings
 * under which the cache was learned, and the revocations. Only the thread that owns the resolver
 * may call these functions.
 */
#pragma once

#include "resolver/resolver.h"
#include "state/journal.h"

/* These append a change to the journal. They do nothing if the cache has no journal. */
void cache_save_entry(const struct cache *cache, const struct cache_entry *entry);
void cache_save_removal(const struct cache *cache, const struct cache_entry *entry);
void resolver_save_digest(const struct resolver *resolver);

/* These copy the next revocation or entry into the journal. They return false if none is left. */
bool resolver_copy_revocation(const struct resolver *resolver, uint64_t *copied);
bool cache_copy_entry(const struct cache *cache, const struct trie *table,
		      struct table_cursor *cursor);

/* The progress of a restore. The caller sets the first three fields, and zeroes the rest. */
struct resolver_restoration {
	struct resolver *resolver;
	const struct saved_clock *clock;
	const struct context *context;
	bool has_digest;
	struct fingerprint config_digest; /* the last digest in the journal */
	struct trust last; /* the previous entry's trust, whose links may be reused */
};

/*
 * Ends a restore, and trims the cache to its size limit. Trimming earlier could evict the wrong
 * entries, since the journal itself records which ones were evicted.
 */
void resolver_restoration_end(struct resolver_restoration *restoration);

/* Returns whether the saved cache was learned under the present roots, starts and anchors. */
bool resolver_digest_matches(const struct resolver_restoration *restoration);

/*
 * Each of these restores the body of one journal entry, and returns false if it is malformed.
 * Restore the revocations before the cache, and the cache only if the digest matches.
 */
bool resolver_restore_revocation(struct resolver_restoration *restoration, struct reader *body);
bool resolver_restore_digest(struct resolver_restoration *restoration, struct reader *body);
bool resolver_restore_entry(struct resolver_restoration *restoration, struct reader *body);
bool resolver_restore_removal(struct resolver_restoration *restoration, struct reader *body);

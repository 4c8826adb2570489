/*
 * The referral cache (RFC 8111 section 7.3.1), in two tables that only the control core writes:
 *
 * - Zones say which nodes to ask. Only walks read them.
 * - Answers settle a request without a walk. Workers read them, each from its replica.
 *
 * The tables are separate because one prefix is often in both: an MS-ACK for all of a delegation
 * must not displace the referral that leads to its Map-Servers.
 *
 * Configured entries are pinned, which means that only a reload removes them. One size limit
 * applies to the learned entries of both tables, and the least recently used entry is evicted
 * first.
 */
#pragma once

#include <sys/queue.h>

#include "base/timers.h"
#include "config/config.h"
#include "resolver/validator.h"
#include "state/journal.h"
#include "wire/outbox.h"

enum entry_kind {
	ENTRY_ZONE,	/* a zone; a start is also among the answers, to hide any wider answer */
	ENTRY_FORWARD,	/* an MS-ACK: requests are forwarded to one of `rlocs` */
	ENTRY_NEGATIVE, /* a hole, or a prefix that is not registered */
	ENTRY_MAPPING,
};

struct cache_entry {
	/* The prefix and the action. A mapping also uses the TTL and the locators. */
	struct record record;
	usec_t expires;
	_Atomic usec_t next_refresh; /* from this time, a use of the entry starts a refresh */
	uint8_t kind;
	bool pinned;
	uint8_t rloc_count;

	/* Only the control core uses the rest, except `rlocs`. */
	usec_t refresh_at;    /* when the first refresh is due */
	uint64_t serial;      /* rises with each entry that is learned */
	bool stale;	      /* a zone that is being used past its TTL */
	uint16_t parent_bits; /* the length of the zone that gave this entry */
	uint8_t child_bits;   /* the length of this zone's last answer other than a hole, or 0 */
	uint8_t hole_bits;    /* the length of this zone's last hole, or 0 */
	usec_t discard_at;    /* later than `expires` for a zone that may be served stale */
	struct trust trust;
	struct timer timer;
	TAILQ_ENTRY(cache_entry) by_use;

	struct ip_addr rlocs[]; /* in a mapping, the bytes of its locators */
};

#define MAX_SWEEPS 64
#define CACHE_BATCH 256 /* entries that one call deals with, where there may be millions */

/* A removal of everything inside a prefix. It runs in batches, since it may be large. */
struct cache_sweep {
	const struct trie *table;
	struct xeid prefix;
	struct xeid last; /* the last entry that was visited */
	uint64_t serial;  /* the newest entry that may be removed */
};

/* A search of the whole cache, in batches, for entries whose chain of trust has a revoked key. */
struct cache_purge {
	const struct validator *validator;
	const struct trie *table; /* NULL if no purge is under way */
	bool begun;		  /* whether `last` is set */
	bool again;		  /* another key has been revoked since this purge began */
	struct xeid last;
};

/* A removal, in batches, of all the learned entries within a prefix. */
struct cache_removal {
	const struct trie *table; /* the zones and then the answers; NULL when it has finished */
	struct xeid prefix;
	struct table_cursor cursor;
	size_t removed;
};

/* The work that a reload has left to do. */
struct cache_reload {
	const struct resolver_config *old; /* NULL once the reload is complete */
	size_t next_old, next_new;	   /* the rules before these have been dealt with */
	struct cache_removal removal;
};

struct cache {
	struct replicas answers;

	_Alignas(RTE_CACHE_LINE_SIZE) struct trie *zones;
	struct rcu_defer *rcu_defer;
	const struct resolver_config *config;
	struct journal *journal; /* or NULL */
	struct timers timers;
	TAILQ_HEAD(, cache_entry) by_use;
	size_t learned;	      /* the number of entries that are not pinned */
	size_t extra_entries; /* what keys and long mappings add toward the size limit */
	uint64_t serial;
	unsigned int sweep_count;
	struct cache_sweep sweeps[MAX_SWEEPS];
	struct cache_purge purge;
	struct cache_reload reload;
};

/* The description of a new entry. */
struct cache_insert_args {
	enum entry_kind kind;
	const struct record *record;
	const struct rloc_set *rlocs; /* or NULL */
	usec_t expires;
	unsigned int parent_bits;
	const struct trust *trust; /* or NULL */
};

static inline const struct xeid *
entry_prefix(const struct cache_entry *entry)
{
	return &entry->record.eid.prefix;
}

static inline bool
entry_wants_refresh(const struct cache_entry *entry, usec_t now)
{
	return now >= atomic_load_explicit(&entry->next_refresh, memory_order_relaxed);
}

/*
 * Records that a refresh is being started, and sets the time at which to try again if it fails.
 * This is the one change that a worker may make to an entry.
 */
void entry_postpone_refresh(struct cache_entry *entry, usec_t now);

/*
 * Returns the Map-Reply record for a negative entry or a mapping, with the TTL that remains. Its
 * prefix is narrowed around `eid` to at least `bits` bits.
 */
struct record entry_reply(const struct cache_entry *entry, const struct xeid *eid,
			  unsigned int bits, usec_t now);

void cache_init(struct cache *cache, const struct replica_layout *layout);

/* No deferred free may be outstanding in the cache's rcu_defer. */
void cache_release(struct cache *cache);

/*
 * Begins to replace the pinned entries. Learned entries stay, except inside a start or static
 * mapping that was added, changed or removed, or all of them go if `drops_all` is set. The first
 * configuration is applied at once.
 */
void cache_configure(struct cache *cache, const struct resolver_config *config, bool drops_all);

/* The previous configuration must stay valid while this is true. */
static inline bool
cache_is_reloading(const struct cache *cache)
{
	return cache->reload.old != NULL;
}

/* Does a batch of the reload's work. */
void cache_resume_reload(struct cache *cache);

/*
 * Adds a learned entry, and evicts others if the cache is then too large. Adds nothing if the entry
 * has already expired, or if a pinned entry has its place.
 */
void cache_learn(struct cache *cache, const struct cache_insert_args *args,
		 const struct context *context);

/* Makes the entry the most recently used. */
void cache_touch(struct cache *cache, struct cache_entry *entry);

/* Removes a learned entry. Does nothing if `entry` is NULL or pinned. */
void cache_forget(struct cache *cache, struct cache_entry *entry);

/* Returns a removal of the zones and the answers within `prefix`. */
struct cache_removal cache_removal_of(const struct cache *cache, const struct xeid *prefix);

/* Visits up to `most` entries, and returns how many it has visited. */
unsigned int cache_removal_run(struct cache *cache, struct cache_removal *removal,
			       unsigned int most);

/*
 * Removes from one table the entries learned so far that are more specific than `prefix`, except
 * those under a start inside it. Does one batch at once, and leaves the rest to cache_run_timers().
 */
void cache_sweep(struct cache *cache, const struct trie *table, const struct xeid *prefix);

/* Starts a purge of all that the validator distrusts. cache_run_timers() does the work. */
void cache_purge(struct cache *cache, const struct validator *validator);

/*
 * Removes the learned entries that cover `prefix`, and returns the removal of those within it. The
 * result already counts the former.
 */
struct cache_removal cache_begin_flush(struct cache *cache, const struct xeid *prefix);

/* Does a whole flush at once, however long that takes, and returns how many entries it removed. */
size_t cache_flush(struct cache *cache, const struct xeid *prefix);

/* Returns the next wider entry of `table` that covers `entry`, or NULL. */
struct cache_entry *cache_outer(const struct trie *table, const struct cache_entry *entry);

/*
 * Returns the innermost unexpired zone around `eid`, or NULL. With `fresh`, it also passes over the
 * zones that are due for a refresh.
 */
struct cache_entry *cache_find_zone(const struct cache *cache, const struct xeid *eid, bool fresh,
				    usec_t now);

/* Returns the innermost zone around `prefix` that is configured, or is unexpired and wider. */
struct cache_entry *cache_find_parent(const struct cache *cache, const struct xeid *prefix,
				      usec_t now);

/* Returns the innermost root or start around `prefix`, or NULL. */
struct cache_entry *cache_find_root(const struct cache *cache, const struct xeid *prefix);

/* Makes a zone expire now. It stays in the table for as long as it may be served stale. */
void cache_expire_zone(struct cache *cache, struct cache_entry *zone, usec_t now);

/* Returns a stale zone around `eid` whose parent has `parent_bits` bits, or NULL. */
struct cache_entry *cache_find_stale(const struct cache *cache, const struct xeid *eid,
				     unsigned int parent_bits, usec_t now);

/* Makes a stale zone usable for a short time, unless it is usable already. */
void cache_revive_zone(struct cache_entry *zone, usec_t now);

/* Discards some of the entries that are due, and returns when to call again. */
usec_t cache_run_timers(struct cache *cache, usec_t now);

/* The rest is for the cache's own files, and for the journal. */

struct cache_entry *entry_create(const struct cache_insert_args *args);

/* Removes an entry from its tables, even a pinned one, and retires it. */
void cache_remove(struct cache *cache, struct cache_entry *entry);

/* Frees an entry that is no longer in a table, once no worker can still be reading it. */
void cache_retire(struct cache *cache, struct cache_entry *entry);

/* Adds an entry as cache_learn() does, but evicts nothing. */
void cache_insert(struct cache *cache, const struct cache_insert_args *args, usec_t now);

/* Does one more batch of any unfinished sweep and purge. Returns whether there is more to do. */
bool cache_resume(struct cache *cache);

/* Evicts up to `most` of the least recently used entries to fit the size. Returns how many. */
size_t cache_trim(struct cache *cache, size_t most);

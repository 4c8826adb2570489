/*
 * The referral cache (ddt-09 section 7.3.1), in two tables that only the control core writes:
 *
 * - zones say which nodes to ask. Only walks read them.
 * - answers settle a request without a walk. Workers read them, each from its replica.
 *
 * They are apart because one prefix is often both: an MS-ACK for all of a delegation must not
 * displace the referral that leads to its servers. Configured entries are pinned; the learned ones
 * share one size limit, and the least recently used goes first.
 */
#pragma once

#include <sys/queue.h>

#include "base/timers.h"
#include "config/config.h"
#include "resolver/validator.h"
#include "wire/outbox.h"

enum entry_kind {
	ENTRY_ZONE,	/* among the answers, a configured start that hides any wider answer */
	ENTRY_FORWARD,	/* an MS-ACK: pass requests to one of `rlocs` */
	ENTRY_NEGATIVE, /* a hole, or a prefix that is not registered */
	ENTRY_MAPPING,
};

struct cache_entry {
	/* The prefix; the referral's action, or a mapping's action, TTL and locators. */
	struct record record;
	usec_t expires;
	usec_t refresh_at; /* from then on, a use of the entry has it fetched again */
	atomic_bool refreshing;
	uint8_t kind;
	bool pinned;
	uint8_t rloc_count;

	/* The control core's own. */
	uint64_t serial;      /* in the order of learning */
	bool stale;	      /* a zone in use beyond its TTL */
	uint16_t parent_bits; /* of the zone that gave this referral */
	uint8_t child_bits;   /* of the last prefix that this zone gave, holes apart; or 0 */
	uint8_t hole_bits;    /* of its last hole */
	usec_t discard_at;    /* later than `expires` for a zone that may be served stale */
	struct trust trust;
	struct timer timer;
	TAILQ_ENTRY(cache_entry) by_use;

	struct ip_addr rlocs[]; /* or the bytes of a mapping's locators */
};

#define MAX_SWEEPS 64

/* A removal that is too large for one event, and how far it has got. */
struct sweep {
	const struct trie *table;
	struct xeid prefix, last;
	uint64_t serial; /* of the newest entry that it may remove */
};

/* A search of the whole cache for what a revoked key has vouched for. */
struct purge {
	const struct validator *validator;
	const struct trie *table; /* NULL if none is under way */
	bool begun, again; /* whether `last` is set, and whether another has been asked for since */
	struct xeid last;
};

struct cache {
	struct replicas answers;

	_Alignas(RTE_CACHE_LINE_SIZE) struct trie *zones;
	struct rcu_defer *rcu_defer;
	const struct resolver_config *config;
	struct journal *journal; /* or NULL */
	struct timers timers;
	TAILQ_HEAD(, cache_entry) by_use;
	size_t learned;
	size_t bulk; /* what keys and long mappings add to that, toward the size limit */
	uint64_t serial;
	unsigned int sweep_count;
	struct sweep sweeps[MAX_SWEEPS];
	struct purge purge;
};

/* Something that a walk has found out. */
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
	return now >= entry->refresh_at &&
	       !atomic_load_explicit(&entry->refreshing, memory_order_relaxed);
}

/* The Map-Reply record from a negative entry or a mapping, narrowed to at least `bits`. */
struct record entry_reply(const struct cache_entry *entry, const struct xeid *eid,
			  unsigned int bits, usec_t now);

void cache_init(struct cache *cache, const struct replica_layout *layout);

/* The reclaimer must be empty. */
void cache_release(struct cache *cache);

/* Replaces the pinned entries. What was learned stays, unless it lies under a new one. */
void cache_configure(struct cache *cache, const struct resolver_config *config);

/* Does nothing if the lesson has already expired, or a pinned entry is in its place. */
void cache_learn(struct cache *cache, const struct cache_insert_args *args,
		 const struct context *context);
void cache_touch(struct cache *cache, struct cache_entry *entry);

/* Removes a learned entry. Does nothing to NULL or a pinned one. */
void cache_forget(struct cache *cache, struct cache_entry *entry);

/* Removes the learned entries that lie within `prefix`, and returns their number. */
size_t cache_forget_answers_within(struct cache *cache, const struct xeid *prefix);
size_t cache_forget_within(struct cache *cache, const struct xeid *prefix);

/*
 * Removes from one table what has been learned so far below `prefix`, but not under a start there.
 * It does a batch at once, and leaves the rest to cache_run_timers().
 */
void cache_sweep(struct cache *cache, const struct trie *table, const struct xeid *prefix);

/* Has cache_run_timers() remove, a batch at a time, all that the validator distrusts. */
void cache_purge(struct cache *cache, const struct validator *validator);

/* Removes the learned entries within `prefix` and those that cover it, and returns their number. */
size_t cache_flush(struct cache *cache, const struct xeid *prefix);

/* The entry that covers `entry`'s prefix most closely, in the table that `entry` is from. */
struct cache_entry *cache_outer(const struct trie *table, const struct cache_entry *entry);

/* The innermost zone around `eid` that may be used: unexpired, or if `fresh` not even near it. */
struct cache_entry *cache_find_zone(const struct cache *cache, const struct xeid *eid, bool fresh,
				    usec_t now);

/* The innermost usable zone that is wider than `prefix`, or else the configured one around it. */
struct cache_entry *cache_find_parent(const struct cache *cache, const struct xeid *prefix,
				      usec_t now);

/* The innermost configured zone around `prefix`. */
struct cache_entry *cache_find_root(const struct cache *cache, const struct xeid *prefix);

/* Ends a zone's life early. It stays for as long as it may be served stale. */
void cache_expire_zone(struct cache *cache, struct cache_entry *zone, usec_t now);

/* A zone around `eid` that had this parent, and is past its TTL but may still be served. */
struct cache_entry *cache_find_stale(const struct cache *cache, const struct xeid *eid,
				     unsigned int parent_bits, usec_t now);

/* Makes such a zone usable for a while, unless it already is. */
void cache_revive_zone(struct cache_entry *zone, usec_t now);

/* Discards some of the entries that are due, and returns when to call again. */
usec_t cache_run_timers(struct cache *cache, usec_t now);

/* For the cache's own files: making an entry, removing any entry, and freeing one in no table. */
struct cache_entry *entry_create(const struct cache_insert_args *args);
void cache_remove(struct cache *cache, struct cache_entry *entry);
void cache_retire(struct cache *cache, struct cache_entry *entry);

/* cache_learn() with no regard to the size limit. */
void cache_insert(struct cache *cache, const struct cache_insert_args *args, usec_t now);

/* Does one more batch of an unfinished sweep and purge. True if there is more to do. */
bool cache_resume(struct cache *cache);

/* Removes the least recently used entries while there are too many, and returns their number. */
size_t cache_trim(struct cache *cache);

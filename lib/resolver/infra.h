/*
 * The infrastructure cache: how fast each node answers, whether it has gone silent, and for which
 * zones it is lame. When the cache is full, the least recently used entry is forgotten. The control
 * core owns it. Workers read only `silent`, so that they forward around silent Map-Servers.
 */
#pragma once

#include "base/clock.h"
#include "base/lru.h"
#include "table/replicas.h"

#define INFRA_MAX 65536

/* Each node has one entry of its own, and a lameness entry for each zone in which it is lame. */
struct infra_key {
	struct ip_addr rloc;
	struct xeid zone; /* set in a lameness entry */
	uint64_t lame;	  /* 1 in a lameness entry, 0 in the node's own */
};

struct infra_entry {
	struct infra_key key;
	usec_t rtt, rtt_variation; /* smoothed as in RFC 6298; 0 until measured */
	usec_t failed_at;
	usec_t liveness_query_at; /* when the next liveness query is due */
	unsigned int failures;	  /* timeouts in a row, or lame answers in a lameness entry */
	unsigned int backoff;	  /* how often the timeout has been doubled */
	unsigned int passed_over; /* liveness queries since a walk last chose the node */
	unsigned int answer_size; /* of the last answer, or 0 */
	uint64_t queries, answers, timeouts, bad_answers;
};

enum silence {
	NODE_SILENT,
	NODE_DEAD,
};

struct infra_cache {
	struct replicas silent; /* an enum silence for each RLOC whose last query went unanswered */

	_Alignas(RTE_CACHE_LINE_SIZE) struct lru entries;
	struct trie *nodes;   /* the nodes' own entries by address, for listings */
	usec_t first_timeout; /* the timeout of a node that has not been measured */
};

/* How good a choice a node is for a zone. */
struct node_health {
	bool silent_or_lame;
	bool dead; /* silent three times in a row */
	usec_t rtt, failed_at;
};

/* Returns false if DPDK's heap lacks the room. Call infra_release() in either case. */
bool infra_init(struct infra_cache *infra, const struct replica_layout *layout);
void infra_release(struct infra_cache *infra);

struct node_health infra_health(const struct infra_cache *infra, const struct ip_addr *rloc,
				const struct xeid *zone);

static inline bool
infra_is_silent(const struct infra_cache *infra, const struct ip_addr *rloc)
{
	const struct trie *silent = replicas_first(&infra->silent);
	struct xeid address = xeid_from_ip(rloc);

	return silent->count > 0 && trie_get(silent, &address) != NULL;
}

/* Returns how long to wait for an answer from the node. */
usec_t infra_timeout(const struct infra_cache *infra, const struct infra_entry *entry);

/* Records a query, and returns the node's entry. */
const struct infra_entry *infra_asked(struct infra_cache *infra, const struct ip_addr *rloc,
				      bool is_liveness_query, usec_t now);

/* Records an answer of `size` bytes. `rtt` is NEVER if it is not known which query was answered. */
void infra_answered(struct infra_cache *infra, const struct ip_addr *rloc, size_t size, usec_t rtt,
		    usec_t now);

/* Records the timeout of the query that was sent at `sent_at`. */
void infra_timed_out(struct infra_cache *infra, const struct ip_addr *rloc, usec_t sent_at,
		     usec_t now);

/* Records whether the node's latest answer about the zone was lame. */
void infra_set_lame(struct infra_cache *infra, const struct ip_addr *rloc, const struct xeid *zone,
		    bool lame, usec_t now);

/*
 * Returns whether a node that walks are passing over is due for a liveness query. If it is,
 * schedules the next one.
 */
bool infra_liveness_query_due(struct infra_cache *infra, const struct ip_addr *rloc,
			      const struct xeid *zone, usec_t now);

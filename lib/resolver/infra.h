/*
 * What the resolver knows of the nodes that it asks: how fast each answers, whether it has stopped,
 * and for which zones it is lame. The table is bounded and forgets the least recently used. The
 * control core owns it; workers see only `silent`, so as to forward around dead Map-Servers.
 */
#pragma once

#include <sys/queue.h>

#include "base/clock.h"
#include "table/replicas.h"

#define INFRA_MAX 65536

struct infra_key {
	struct ip_addr rloc;
	struct xeid zone; /* in a note of lameness */
	uint64_t lame;	  /* 1 in such a note, 0 in the record of the node itself */
};

struct infra_entry {
	struct infra_key key;
	usec_t rtt, rtt_variation; /* smoothed as in RFC 6298; 0 until measured */
	usec_t failed_at;
	usec_t probe_at; /* when to see whether a node that is being passed over has changed */
	unsigned int failures; /* in a row */
	unsigned int backoff;  /* how often the timeout has been doubled */
	uint64_t queries, answers, timeouts, bad_answers;
	TAILQ_ENTRY(infra_entry) by_use;
};

struct infra_cache {
	struct replicas silent; /* RLOCs whose last query went unanswered */

	_Alignas(RTE_CACHE_LINE_SIZE) struct rte_hash *by_key;
	struct trie *nodes; /* the records of nodes, in order, for listing */
	TAILQ_HEAD(, infra_entry) by_use;
	size_t count;
	usec_t first_timeout;
};

/* How good a choice a node is for a zone. */
struct node_health {
	bool suspect; /* silent or lame */
	bool dead;    /* silent several times running */
	usec_t rtt, failed_at;
};

/* False if DPDK's heap lacks the room. Release it either way. */
bool infra_init(struct infra_cache *peers, const struct replica_layout *layout);
void infra_release(struct infra_cache *peers);

struct node_health infra_health(const struct infra_cache *peers, const struct ip_addr *rloc,
				const struct xeid *zone);
usec_t infra_timeout(const struct infra_cache *peers, const struct infra_entry *peer);

/* Notes a query, and returns how long to wait for its answer. */
usec_t infra_asked(struct infra_cache *peers, const struct ip_addr *rloc, usec_t now);

/* `rtt` is NEVER if it is not known which query was answered. */
void infra_answered(struct infra_cache *peers, const struct ip_addr *rloc, usec_t rtt, usec_t now);
void infra_timed_out(struct infra_cache *peers, const struct ip_addr *rloc, usec_t sent_at,
		     usec_t now);

/* Notes whether the node's answer was one that a server of the zone could give. */
void infra_set_lame(struct infra_cache *peers, const struct ip_addr *rloc, const struct xeid *zone,
		    bool lame, usec_t now);

/* True, and then not again for a while, if it is time to probe a node that is passed over. */
bool infra_liveness_query_due(struct infra_cache *peers, const struct ip_addr *rloc,
			      const struct xeid *zone, usec_t now);

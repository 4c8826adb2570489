/*
 * What the resolver knows of the nodes that it asks: how fast each answers, whether it has stopped,
 * and for which zones it is lame. The table is bounded and forgets the least recently used. The
 * control core owns it; workers see only `silent`, so as to forward around dead Map-Servers.
 */
#pragma once

#include <sys/queue.h>

#include "base/clock.h"
#include "table/replicas.h"

#define PEERS_MAX 65536

struct peer_key {
	struct ip_addr rloc;
	struct xeid zone; /* in a note of lameness */
	uint64_t lame;	  /* 1 in such a note, 0 in the record of the node itself */
};

struct peer {
	struct peer_key key;
	usec_t rtt, rtt_variation; /* smoothed as in RFC 6298; 0 until measured */
	usec_t failed_at;
	usec_t probe_at; /* when to see whether a node that is being passed over has changed */
	unsigned int failures; /* in a row */
	unsigned int backoff;  /* how often the timeout has been doubled */
	uint64_t queries, answers, timeouts, bad_answers;
	TAILQ_ENTRY(peer) by_use;
};

struct peers {
	struct replicas silent; /* RLOCs whose last query went unanswered */

	_Alignas(64) struct rte_hash *by_key;
	struct trie *nodes; /* the records of nodes, in order, for listing */
	TAILQ_HEAD(, peer) by_use;
	size_t count;
	usec_t first_timeout;
};

/* How good a choice a node is for a zone. */
struct standing {
	bool suspect; /* silent or lame */
	bool dead;    /* silent several times running */
	usec_t rtt, failed_at;
};

/* False if DPDK's heap lacks the room. Release it either way. */
bool peers_init(struct peers *peers, const struct placement *placement);
void peers_release(struct peers *peers);

struct standing peers_standing(const struct peers *peers, const struct ip_addr *rloc,
			       const struct xeid *zone);
usec_t peer_timeout(const struct peers *peers, const struct peer *peer);

/* Notes a query, and returns how long to wait for its answer. */
usec_t peers_asked(struct peers *peers, const struct ip_addr *rloc, usec_t now);

/* `rtt` is NEVER if it is not known which query was answered. */
void peers_answered(struct peers *peers, const struct ip_addr *rloc, usec_t rtt, usec_t now);
void peers_timed_out(struct peers *peers, const struct ip_addr *rloc, usec_t sent_at, usec_t now);

/* Notes whether the node's answer was one that a server of the zone could give. */
void peers_judged(struct peers *peers, const struct ip_addr *rloc, const struct xeid *zone,
		  bool lame, usec_t now);

/* True, and then not again for a while, if it is time to probe a node that is passed over. */
bool peers_take_probe(struct peers *peers, const struct ip_addr *rloc, const struct xeid *zone,
		      usec_t now);

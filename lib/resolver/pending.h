/*
 * The pending request list (RFC 8111 section 7.3.1): the walks under way, and the indexes that find
 * one. The control core owns it. Workers read only `awaited`, which tells them whether a walk may
 * be waiting for a Map-Referral. That keeps the MS-ACKs for the requests that workers forward away
 * from the control core.
 */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>

#include "base/timers.h"
#include "crypto/otk.h"
#include "resolver/scrub.h"
#include "resolver/window.h"
#include "wire/request.h"

/*
 * What a walk is waiting for. The state decides what an answer or a timeout means.
 * docs/internals/resolver.md has the diagram. A walk that ends is freed, so there is no final
 * state.
 */
enum walk_state {
	/* The walk has no zone yet. It leaves this state within the event that created it. */
	WALK_NEW,
	/*
	 * The walk has sent an own query to a node of its zone. Only the resolver and the nodes
	 * that it asked know the nonce, so any valid answer is believed. Set by walk_query_zone(),
	 * and by query_send() whenever it sends an own query.
	 */
	WALK_QUERYING,
	/*
	 * The walk waits for the outcome of its leader's query, and has no nonce and no timer. Set
	 * by walk_query_zone().
	 */
	WALK_FOLLOWING,
	/*
	 * The walk has sent the ITR's request to a Map-Server, and awaits the ITR's nonce. The ITR
	 * could spoof the answer, so only an MS-ACK is believed. Set by enter_zone() in walk.c.
	 */
	WALK_FORWARDING,
	/*
	 * With `cache_mappings`, the latest own query has had its MS-ACK, and the walk waits for
	 * the Map-Reply. Set by await_mapping() in iterate.c.
	 */
	WALK_AWAITING_MAPPING,
	/*
	 * An own query has had its MS-ACK, and the walk has sent that Map-Server the ITR's request
	 * with its LISP-SEC data. It awaits the MS-ACK for that. Set by resend_begin().
	 */
	WALK_RESENDING,
};

/*
 * Whether a dead or overloaded node is holding a walk up. When there is no room for a new walk, a
 * blocked one gives way to it, so that one bad zone cannot take the room of the others. The kinds
 * give way in this order.
 */
enum blockage {
	NOT_BLOCKED,
	BLOCKED_WAITING, /* the walk is in a window's queue, or follows a blocked leader */
	BLOCKED_ASKING,	 /* its query is a retransmission, or has gone to a silent node */
	BLOCKAGE_COUNT,
};

TAILQ_HEAD(walk_list, walk);

/* Why a walk was started. This never changes. */
enum walk_purpose {
	WALK_FOR_CLIENT,
	WALK_TO_REFRESH,	/* an entry that is in use is about to expire */
	WALK_TO_REVALIDATE,	/* a cached MS-ACK may be wrong */
	WALK_TO_CHECK_LIVENESS, /* a single liveness query to one node */
};

/*
 * What identifies a walk. A retransmission has the same key as the request that it replaces (RFC
 * 8111 section 8.1). The key is hashed as bytes, so it has no padding.
 */
struct walk_key {
	struct xeid eid;       /* a single address */
	struct ip_addr source; /* the client, or the node that the walk checks */
	struct ip_addr itr_rloc;
	uint16_t itr_port;
	uint16_t secured; /* 1 for a request with LISP-SEC data */
	uint32_t purpose;
};

/* Walks with the same key expect the same answer, so they are coalesced. Has no padding. */
struct coalesce_key {
	struct xeid expected; /* the prefix that the answer is expected to have */
	uint64_t zone_bits;   /* the length of the zone that is asked */
};

/* What a walk keeps of its client's request. */
struct client_request {
	uint8_t *ecm; /* the request as a Map-Server gets it, without LISP-SEC data */
	size_t size;
	uint64_t nonce;
	struct reply_path path;
	uint8_t hops;		 /* the hop limit of the inner packet in `ecm` */
	bool can_reply;		 /* whether `path` is set */
	unsigned int least_bits; /* the shortest prefix that a reply may have */
	/* LISP-SEC data is kept apart, as only Map-Servers may get it (RFC 8111 section 7.3.2). */
	enum {
		OTK_ABSENT,
		OTK_OPAQUE,    /* `data` is passed on as it came */
		OTK_UNWRAPPED, /* `otk` is wrapped again for each Map-Server */
	} security;
	union {
		struct otk_data data;
		struct otk otk;
	};
};

/*
 * What a walk has sent to the RLOCs of its zone, which RFC 8111 section 6.2 calls a referral set,
 * and what they have answered. An RLOC is identified by its position in the zone's list.
 */
struct referral_set_state {
	uint8_t sends[RLOC_SET_MAX]; /* the number of queries to each RLOC */
	uint32_t asked;		     /* a mask of the RLOCs that have had a query */
	uint32_t answered;	     /* a mask of those that gave an inconclusive answer */
	unsigned int current;	     /* the RLOC that got the latest query */
	usec_t sent_at;		     /* the time of the latest query */

	/* Each flag says that at least one answer was of that kind. */
	bool lame;	       /* NOT-AUTHORITATIVE, or invalid in any way */
	bool looped;	       /* a referral to the zone itself */
	bool bogus;	       /* an answer that failed validation */
	bool unsigned_subtree; /* a referral without keys, which `allow_unsigned` forbids */
	bool not_registered;   /* MS-NOT-REGISTERED */
	bool acknowledged;     /* an MS-ACK, in a walk that fetches the mapping */

	unsigned int ack_bits;			/* the prefix length of that MS-ACK */
	struct record narrowest_not_registered; /* its locators must not be read */
};

struct walk {
	struct walk_key key;
	enum walk_state state;
	bool in_lcaf; /* whether the client wrote instance 0 in an LCAF */
	struct client_request request;
	usec_t started_at;
	unsigned int queries;

	struct zone zone;
	struct referral_set_state set;
	struct window_user in_window;
	struct trust answer_trust;  /* the chain of trust of the latest valid answer */
	struct record *early_reply; /* a Map-Reply, kept until its MS-ACK has come too */

	/* What has happened to the walk so far. */
	bool used_cache;	     /* it has used a cached zone, which may be out of date */
	bool restarted;		     /* it has gone back to the root after a lame or silent zone */
	bool validation_failed;	     /* from then on, it forwards only after a valid MS-ACK */
	unsigned int parent_retries; /* how often it has asked a parent for newer keys */
	struct xeid silent_zone;     /* the cached zone whose silence caused the restart */
	usec_t silent_expires;	     /* that zone's expiry, or 0 if there is no such zone */

	/*
	 * The Map-Server to which a cached MS-ACK sends this EID. The walk asks it before its
	 * siblings, to verify that entry.
	 */
	bool has_ms_to_verify;
	struct ip_addr ms_to_verify;

	/* Coalescing. */
	struct walk *leader; /* set in WALK_FOLLOWING */
	TAILQ_HEAD(, walk) followers;
	TAILQ_ENTRY(walk) among_followers;
	struct coalesce_key coalesce_key;
	bool leading; /* other walks can find this one by its coalesce key */
	unsigned int follower_count;
	unsigned int coalesce_bits; /* the shortest prefix that the coalesce key may expect */
	unsigned int waits;	    /* how many leaders it has followed in this zone */

	/* The pending list maintains these. */
	uint64_t serial, nonce;
	bool awaiting; /* whether the walk is indexed under `nonce` */
	struct client *client;
	struct timer timer;
	TAILQ_ENTRY(walk) by_age;
	enum blockage blockage;
	TAILQ_ENTRY(walk) among_blocked, among_clients_blocked;
};

struct pending {
	_Atomic uint32_t *awaited; /* how many walks await a nonce with each hash */
	uint64_t hash_multiplier;
	unsigned int hash_shift;

	_Alignas(RTE_CACHE_LINE_SIZE) uint32_t capacity;
	uint32_t count, background; /* all walks, and those without a client */
	uint64_t next_serial;
	struct rte_hash *by_key, *by_nonce, *leaders, *clients;
	struct walk_list by_age;
	struct walk_list blocked[BLOCKAGE_COUNT]; /* the walks with a client, oldest first */
	struct walk *bookmark;			  /* where pending_from() last arrived, or NULL */
	struct timers timers;
	struct windows windows;
};

static inline _Atomic uint32_t *
pending_bucket(const struct pending *pending, uint64_t nonce)
{
	return &pending->awaited[nonce * pending->hash_multiplier >> pending->hash_shift];
}

/* Returns true for every awaited nonce, and seldom for another. Any thread may call it. */
static inline bool
pending_may_await(const struct pending *pending, uint64_t nonce)
{
	return atomic_load_explicit(pending_bucket(pending, nonce), memory_order_acquire) != 0;
}

/* Returns false if DPDK's heap lacks the room. Call pending_release() in either case. */
bool pending_init(struct pending *pending, uint32_t capacity);
void pending_release(struct pending *pending);

/* Returns how many walks have the key's purpose and source. An IPv6 source is a whole /64. */
uint32_t pending_held_by(const struct pending *pending, const struct walk_key *key);

/* Adds a walk in the state WALK_NEW. The list must have room, and no walk with this key. */
struct walk *pending_add(struct pending *pending, const struct walk_key *key, usec_t now);

/* Removes a walk, which must not be a leader. Frees the walk. */
void pending_remove(struct pending *pending, struct walk *walk);

struct walk *pending_find(const struct pending *pending, const struct walk_key *key);
struct walk *pending_find_nonce(const struct pending *pending, uint64_t nonce);

/* Returns the oldest walk whose serial number is at least `serial`, or NULL. */
struct walk *pending_from(struct pending *pending, uint64_t serial);

/* Sets the blockage of a walk, and that of its followers. */
void pending_set_blockage(struct pending *pending, struct walk *walk, enum blockage blockage);

/* Return the blocked walk that is to give way first, of all or of the key's client, or NULL. */
struct walk *pending_first_blocked(const struct pending *pending);
struct walk *pending_first_blocked_of(const struct pending *pending, const struct walk_key *key);

/* Indexes the walk under the nonce. Returns false if another walk already awaits that nonce. */
bool pending_await(struct pending *pending, struct walk *walk, uint64_t nonce);

/* Stops the walk's timer and its wait for a nonce, and takes it out of its window. */
void pending_stop_waiting(struct pending *pending, struct walk *walk);

/*
 * Makes the walk follow the leader for its coalesce key, and returns true. If it cannot follow one,
 * makes the walk the leader and returns false.
 */
bool pending_coalesce(struct pending *pending, struct walk *walk);

/* Stops new walks from following this one. Its present followers stay. */
void pending_stop_leading(struct pending *pending, struct walk *walk);

/* Detaches the walk from its leader, if it has one. */
void pending_stop_following(struct walk *walk);

/* Stops the leader leading, and detaches and returns one follower. Returns NULL if none is left. */
struct walk *pending_take_follower(struct pending *pending, struct walk *leader);

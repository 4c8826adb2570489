/*
 * The pending request list (ddt-09 section 7.3.1): the walks under way, and the ways to find one.
 * The control core owns it. Workers read only `awaited`, which tells them whether a Map-Referral
 * can matter to a walk, so that the MS-ACKs of their own forwarding never reach the control core.
 */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>

#include "base/timers.h"
#include "crypto/otk.h"
#include "resolver/scrub.h"
#include "wire/request.h"

enum walk_purpose {
	WALK_FOR_CLIENT,
	WALK_TO_REFRESH,	/* a popular entry is about to expire */
	WALK_TO_REVALIDATE,	/* a cached MS-ACK is in doubt */
	WALK_TO_CHECK_LIVENESS, /* one query, to see how a node is doing */
};

/* A retransmission has the same key as the request that it replaces. Has no padding. */
struct walk_key {
	struct xeid eid;       /* a single address */
	struct ip_addr source; /* the client; or the node that is audited or probed */
	struct ip_addr itr_rloc;
	uint16_t itr_port;
	uint16_t secured; /* 1 for a request with LISP-SEC data */
	uint32_t purpose;
};

/* Walks with the same key expect the same answer, so only one of them asks. Has no padding. */
struct coalesce_key {
	struct xeid around;
	uint64_t zone_bits;
};

/* The ITR's side of a walk. */
struct client_request {
	uint8_t *ecm; /* as it goes to a Map-Server */
	size_t size;
	uint64_t nonce;
	struct reply_path path;
	uint8_t hops;		 /* as in `ecm` */
	bool can_reply;		 /* whether `path` is set */
	unsigned int least_bits; /* no reply of ours may be wider */
	/* LISP-SEC data goes to Map-Servers alone, so `ecm` is without it. */
	enum {
		OTK_ABSENT,
		OTK_OPAQUE, /* `data` is passed on as it came */
		OTK_UNWRAPPED,
	} security;
	union {
		struct otk_data data;
		struct otk otk;
	};
};

/* How the asking of one zone has gone so far. The masks are by position in the zone's RLOCs. */
struct referral_set_state {
	uint8_t sends[RLOC_SET_MAX];
	uint32_t asked, answered;
	unsigned int current;
	usec_t sent_at;
	bool revealed; /* the queries are the ITR's own request */
	bool refused, looped;
	bool bogus, forbidden; /* an answer did not validate; one led to an unsigned subtree */
	bool not_registered, acknowledged;
	bool awaits_etr;       /* the latest query has had its MS-ACK, and not yet its Map-Reply */
	struct record outcome; /* the narrowest MS-NOT-REGISTERED, or the MS-ACK; no locators */
};

struct walk {
	struct walk_key key;
	bool in_lcaf; /* the form of the client's EID */
	struct client_request request;
	usec_t started_at;
	unsigned int queries;

	struct zone zone;
	struct referral_set_state round;
	struct trust grounds; /* of the zone's latest valid answer */
	bool used_cache, restarted;
	bool wary; /* an answer has not validated, so the ITR's request waits for one that does */
	unsigned int retreats;	 /* to a parent, for fresh keys */
	struct xeid silent_zone; /* the cached zone whose silence caused the restart... */
	usec_t silent_expires;	 /* ...and its expiry, or 0 */
	bool has_suspect;
	struct ip_addr suspect; /* where a cached MS-ACK sends this EID; it is asked first */
	struct record *early;	/* a Map-Reply that came before its MS-ACK */

	struct walk *leader; /* whose answer this walk is waiting for */
	TAILQ_HEAD(, walk) followers;
	TAILQ_ENTRY(walk) among_followers;
	struct coalesce_key coalesce_key;
	bool leading; /* others can find it by its share key */
	unsigned int follower_count, coalesce_bits, waits;

	/* The list's own. */
	uint64_t serial, nonce;
	bool awaiting;
	struct client *client;
	struct timer timer;
	TAILQ_ENTRY(walk) by_age;
};

struct pending {
	_Atomic uint32_t *awaited; /* how many walks await a nonce with each hash */
	uint64_t hash_multiplier;
	unsigned int hash_shift;

	_Alignas(RTE_CACHE_LINE_SIZE) uint32_t capacity;
	uint32_t count, background; /* all the walks, and those that no client waits for */
	uint64_t next_serial;
	struct rte_hash *by_key, *by_nonce, *leaders, *clients;
	TAILQ_HEAD(, walk) by_age;
	struct timers timers;
};

static inline _Atomic uint32_t *
pending_bucket(const struct pending *pending, uint64_t nonce)
{
	return &pending->awaited[nonce * pending->hash_multiplier >> pending->hash_shift];
}

/* For any core. Never false for a nonce that is awaited, and seldom true for another. */
static inline bool
pending_may_await(const struct pending *pending, uint64_t nonce)
{
	return atomic_load_explicit(pending_bucket(pending, nonce), memory_order_acquire) != 0;
}

/* False if DPDK's heap lacks the room. Release it either way. */
bool pending_init(struct pending *pending, uint32_t capacity);
void pending_release(struct pending *pending);

/* How many walks have the key's purpose and its source, or that source's /64 if it is IPv6. */
uint32_t pending_held_by(const struct pending *pending, const struct walk_key *key);

/* There must be room, and no walk with this key. */
struct walk *pending_add(struct pending *pending, const struct walk_key *key, usec_t now);

/* The walk must not be leading. */
void pending_remove(struct pending *pending, struct walk *walk);

struct walk *pending_find(const struct pending *pending, const struct walk_key *key);
struct walk *pending_find_nonce(const struct pending *pending, uint64_t nonce);

/* The oldest walk whose serial number is at least `serial`. */
struct walk *pending_from(const struct pending *pending, uint64_t serial);

/* False if another walk awaits that nonce. */
bool pending_await(struct pending *pending, struct walk *walk, uint64_t nonce);

/* Stops the walk's timer, and its wait for a nonce. */
void pending_stop_waiting(struct pending *pending, struct walk *walk);

/* Makes the walk follow the leader for its share key and returns true, or else makes it lead. */
bool pending_coalesce(struct pending *pending, struct walk *walk);

/* The walk gains no more followers, but keeps those that it has. */
void pending_stop_leading(struct pending *pending, struct walk *walk);
void pending_stop_following(struct walk *walk);

/* Ends the walk's lead, and detaches and returns one of its followers; NULL when none is left. */
struct walk *pending_take_follower(struct pending *pending, struct walk *leader);

/* Leaves no walk leading or following, so that they can be removed in any order. */
void pending_part_all(struct pending *pending);

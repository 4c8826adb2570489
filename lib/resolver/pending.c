#include "resolver/pending.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_random.h>

#include "base/map.h"
#include "base/memory.h"

#define BUCKETS_PER_WALK 8U
#define MIN_BUCKETS 65536U
/* One event moves all of a leader's followers on, so this bounds the work of that event. */
#define MAX_FOLLOWERS 256

/*
 * The purpose is part of the key, so that walks which check a node do not count against a client at
 * the same address. Has no padding.
 */
struct client_key {
	struct ip_addr source;
	uint64_t purpose;
};

struct client {
	struct client_key key;
	uint32_t walks;
	struct walk_list blocked[BLOCKAGE_COUNT];
};

static void
init_blocked(struct walk_list *blocked)
{
	for (int blockage = 0; blockage < BLOCKAGE_COUNT; blockage++)
		TAILQ_INIT(&blocked[blockage]);
}

bool
pending_init(struct pending *pending, uint32_t capacity)
{
	unsigned int bucket_bits = rte_log2_u32(RTE_MAX(capacity * BUCKETS_PER_WALK, MIN_BUCKETS));

	pending->awaited = memory_new(sizeof(uint32_t) << bucket_bits);
	pending->hash_shift = 64 - bucket_bits;
	pending->hash_multiplier = rte_rand() | 1;
	pending->capacity = capacity;
	pending->next_serial = 1;
	TAILQ_INIT(&pending->by_age);
	init_blocked(pending->blocked);
	windows_init(&pending->windows);
	pending->by_key = map_create(sizeof(struct walk_key), capacity);
	pending->by_nonce = map_create(sizeof(uint64_t), capacity);
	pending->leaders = map_create(sizeof(struct coalesce_key), capacity);
	pending->clients = map_create(sizeof(struct client_key), capacity);
	return pending->by_key != NULL && pending->by_nonce != NULL && pending->leaders != NULL &&
	       pending->clients != NULL;
}

void
pending_release(struct pending *pending)
{
	struct walk *walk;

	/* Detach every follower first, so that the walks can be removed in any order. */
	TAILQ_FOREACH(walk, &pending->by_age, by_age) {
		pending_stop_leading(pending, walk);
		pending_stop_following(walk);
	}
	while (pending->count > 0)
		pending_remove(pending, TAILQ_FIRST(&pending->by_age));
	map_free(pending->by_key);
	map_free(pending->by_nonce);
	map_free(pending->leaders);
	map_free(pending->clients);
	timers_release(&pending->timers);
	free((void *)pending->awaited);
}

static struct client *
find_client(const struct pending *pending, const struct walk_key *walk_key)
{
	struct client_key key = { ip_quota_key(&walk_key->source), walk_key->purpose };

	return map_get(pending->clients, &key);
}

uint32_t
pending_held_by(const struct pending *pending, const struct walk_key *key)
{
	const struct client *client = find_client(pending, key);

	return client != NULL ? client->walks : 0;
}

static void
move_to_blocked_list(struct pending *pending, struct walk *walk, enum blockage blockage)
{
	enum blockage old = walk->blockage;

	walk->blockage = blockage;
	if (old == blockage || walk->key.purpose != WALK_FOR_CLIENT)
		return;
	if (old != NOT_BLOCKED) {
		TAILQ_REMOVE(&pending->blocked[old], walk, among_blocked);
		TAILQ_REMOVE(&walk->client->blocked[old], walk, among_clients_blocked);
	}
	if (blockage != NOT_BLOCKED) {
		TAILQ_INSERT_TAIL(&pending->blocked[blockage], walk, among_blocked);
		TAILQ_INSERT_TAIL(&walk->client->blocked[blockage], walk, among_clients_blocked);
	}
}

void
pending_set_blockage(struct pending *pending, struct walk *walk, enum blockage blockage)
{
	struct walk *follower;

	/* The followers are listed first, so that they give way before their leader does. */
	if ((blockage == NOT_BLOCKED) != (walk->blockage == NOT_BLOCKED))
		TAILQ_FOREACH(follower, &walk->followers, among_followers)
			move_to_blocked_list(pending, follower,
					     blockage == NOT_BLOCKED ? NOT_BLOCKED
								     : BLOCKED_WAITING);
	move_to_blocked_list(pending, walk, blockage);
}

static struct walk *
first_blocked(const struct walk_list *blocked)
{
	return TAILQ_FIRST(&blocked[TAILQ_EMPTY(&blocked[BLOCKED_WAITING]) ? BLOCKED_ASKING
									   : BLOCKED_WAITING]);
}

struct walk *
pending_first_blocked(const struct pending *pending)
{
	return first_blocked(pending->blocked);
}

struct walk *
pending_first_blocked_of(const struct pending *pending, const struct walk_key *key)
{
	const struct client *client = find_client(pending, key);

	return client != NULL ? first_blocked(client->blocked) : NULL;
}

static struct client *
count_for_client(struct pending *pending, const struct walk_key *walk_key)
{
	struct client_key key = { ip_quota_key(&walk_key->source), walk_key->purpose };
	struct client *client = map_get(pending->clients, &key);

	if (client == NULL) {
		client = memory_copy(&(struct client){ .key = key }, sizeof(*client));
		init_blocked(client->blocked);
		map_put(pending->clients, &key, client);
	}
	client->walks++;
	return client;
}

struct walk *
pending_add(struct pending *pending, const struct walk_key *key, usec_t now)
{
	struct walk *walk = memory_new(sizeof(*walk));

	walk->key = *key;
	walk->started_at = now;
	walk->serial = pending->next_serial++;
	walk->client = count_for_client(pending, key);
	TAILQ_INIT(&walk->followers);
	TAILQ_INSERT_TAIL(&pending->by_age, walk, by_age);
	map_put(pending->by_key, key, walk);
	pending->count++;
	pending->background += key->purpose != WALK_FOR_CLIENT;
	return walk;
}

void
pending_stop_following(struct walk *walk)
{
	if (walk->leader != NULL) {
		TAILQ_REMOVE(&walk->leader->followers, walk, among_followers);
		walk->leader->follower_count--;
	}
	walk->leader = NULL;
}

void
pending_remove(struct pending *pending, struct walk *walk)
{
	pending_stop_waiting(pending, walk);
	pending_stop_following(walk);
	move_to_blocked_list(pending, walk, NOT_BLOCKED);
	if (pending->bookmark == walk)
		pending->bookmark = TAILQ_PREV(walk, walk_list, by_age);
	if (--walk->client->walks == 0) {
		map_remove(pending->clients, &walk->client->key);
		free(walk->client);
	}
	map_remove(pending->by_key, &walk->key);
	TAILQ_REMOVE(&pending->by_age, walk, by_age);
	pending->count--;
	pending->background -= walk->key.purpose != WALK_FOR_CLIENT;
	trust_release(&walk->zone.trust);
	trust_release(&walk->answer_trust);
	explicit_bzero(&walk->request.otk, sizeof(walk->request.otk));
	free(walk->request.ecm);
	free(walk->early_reply);
	free(walk);
}

struct walk *
pending_find(const struct pending *pending, const struct walk_key *key)
{
	return map_get(pending->by_key, key);
}

struct walk *
pending_find_nonce(const struct pending *pending, uint64_t nonce)
{
	return map_get(pending->by_nonce, &nonce);
}

/* A listing asks for ever later walks, so the search starts where the last one ended if it can. */
struct walk *
pending_from(struct pending *pending, uint64_t serial)
{
	struct walk *walk = pending->bookmark;

	if (walk == NULL || walk->serial > serial)
		walk = TAILQ_FIRST(&pending->by_age);
	while (walk != NULL && walk->serial < serial)
		walk = TAILQ_NEXT(walk, by_age);
	pending->bookmark = walk;
	return walk;
}

/* Only the control core writes a bucket, so the change needs no atomic addition. */
static void
adjust_bucket(struct pending *pending, uint64_t nonce, int change)
{
	_Atomic uint32_t *bucket = pending_bucket(pending, nonce);

	atomic_store_explicit(bucket, atomic_load_explicit(bucket, memory_order_relaxed) + change,
			      memory_order_release);
}

bool
pending_await(struct pending *pending, struct walk *walk, uint64_t nonce)
{
	if (pending_find_nonce(pending, nonce) != NULL)
		return false;
	walk->nonce = nonce;
	walk->awaiting = true;
	map_put(pending->by_nonce, &nonce, walk);
	adjust_bucket(pending, nonce, 1);
	return true;
}

void
pending_stop_waiting(struct pending *pending, struct walk *walk)
{
	timers_stop(&pending->timers, &walk->timer);
	window_leave(&pending->windows, &walk->in_window);
	if (walk->awaiting) {
		map_remove(pending->by_nonce, &walk->nonce);
		adjust_bucket(pending, walk->nonce, -1);
	}
	walk->awaiting = false;
}

void
pending_stop_leading(struct pending *pending, struct walk *walk)
{
	if (walk->leading)
		map_remove(pending->leaders, &walk->coalesce_key);
	walk->leading = false;
}

/*
 * The RLOCs are compared because the zone may have moved to other nodes since the leader entered
 * it.
 */
static bool
can_follow(const struct walk *walk, const struct walk *leader)
{
	return leader->follower_count < MAX_FOLLOWERS &&
	       leader->zone.configured == walk->zone.configured &&
	       rloc_set_equal(&leader->zone.rlocs, &walk->zone.rlocs);
}

bool
pending_coalesce(struct pending *pending, struct walk *walk)
{
	struct walk *leader = map_get(pending->leaders, &walk->coalesce_key);

	if (leader != NULL && can_follow(walk, leader)) {
		walk->leader = leader;
		TAILQ_INSERT_TAIL(&leader->followers, walk, among_followers);
		leader->follower_count++;
		return true;
	}
	if (leader != NULL)
		pending_stop_leading(pending, leader);
	map_put(pending->leaders, &walk->coalesce_key, walk);
	walk->leading = true;
	return false;
}

struct walk *
pending_take_follower(struct pending *pending, struct walk *leader)
{
	struct walk *follower = TAILQ_FIRST(&leader->followers);

	pending_stop_leading(pending, leader);
	if (follower != NULL)
		pending_stop_following(follower);
	return follower;
}

#include "resolver/pending.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_random.h>

#include "base/map.h"
#include "base/memory.h"

#define BUCKETS_PER_WALK 8U
#define LEAST_BUCKETS 65536U

struct client {
	struct ip_addr key;
	uint32_t walks;
};

bool
pending_init(struct pending *pending, uint32_t capacity)
{
	unsigned int bucket_bits =
		rte_log2_u32(RTE_MAX(capacity * BUCKETS_PER_WALK, LEAST_BUCKETS));

	pending->awaited = memory_new(sizeof(uint32_t) << bucket_bits);
	pending->hash_shift = 64 - bucket_bits;
	pending->hash_multiplier = rte_rand() | 1;
	pending->capacity = capacity;
	pending->next_serial = 1;
	TAILQ_INIT(&pending->by_age);
	pending->by_key = map_create(sizeof(struct walk_key), capacity);
	pending->by_nonce = map_create(sizeof(uint64_t), capacity);
	pending->leaders = map_create(sizeof(struct share_key), capacity);
	pending->clients = map_create(sizeof(struct ip_addr), capacity);
	return pending->by_key != NULL && pending->by_nonce != NULL && pending->leaders != NULL &&
	       pending->clients != NULL;
}

void
pending_release(struct pending *pending)
{
	/* A walk may have joined a younger leader, so part them all before freeing any. */
	struct walk *walk;

	TAILQ_FOREACH(walk, &pending->by_age, by_age)
		while (pending_take_follower(pending, walk) != NULL)
			;
	while (pending->count > 0)
		pending_remove(pending, TAILQ_FIRST(&pending->by_age));
	map_free(pending->by_key);
	map_free(pending->by_nonce);
	map_free(pending->leaders);
	map_free(pending->clients);
	timers_release(&pending->timers);
	free((void *)pending->awaited);
}

uint32_t
pending_held_by(const struct pending *pending, const struct ip_addr *source)
{
	struct ip_addr key = ip_client(source);
	const struct client *client = map_get(pending->clients, &key);

	return client != NULL ? client->walks : 0;
}

static struct client *
charge(struct pending *pending, const struct ip_addr *source)
{
	struct ip_addr key = ip_client(source);
	struct client *client = map_get(pending->clients, &key);

	if (client == NULL) {
		client = memory_copy(&(struct client){ .key = key }, sizeof(*client));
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
	walk->client = charge(pending, &key->source);
	TAILQ_INIT(&walk->followers);
	TAILQ_INSERT_TAIL(&pending->by_age, walk, by_age);
	map_put(pending->by_key, key, walk);
	pending->count++;
	return walk;
}

static void
stop_following(struct walk *walk)
{
	if (walk->leader != NULL)
		TAILQ_REMOVE(&walk->leader->followers, walk, among_followers);
	walk->leader = NULL;
}

void
pending_remove(struct pending *pending, struct walk *walk)
{
	pending_stop_waiting(pending, walk);
	stop_following(walk);
	if (--walk->client->walks == 0) {
		map_remove(pending->clients, &walk->client->key);
		free(walk->client);
	}
	map_remove(pending->by_key, &walk->key);
	TAILQ_REMOVE(&pending->by_age, walk, by_age);
	pending->count--;
	free(walk->request.ecm);
	free(walk->early);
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

struct walk *
pending_from(const struct pending *pending, uint64_t serial)
{
	struct walk *walk = TAILQ_FIRST(&pending->by_age);

	while (walk != NULL && walk->serial < serial)
		walk = TAILQ_NEXT(walk, by_age);
	return walk;
}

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
	if (walk->awaiting) {
		map_remove(pending->by_nonce, &walk->nonce);
		adjust_bucket(pending, walk->nonce, -1);
	}
	walk->awaiting = false;
}

bool
pending_share(struct pending *pending, struct walk *walk)
{
	walk->leader = map_get(pending->leaders, &walk->share_key);
	walk->leading = walk->leader == NULL;
	if (walk->leading)
		map_put(pending->leaders, &walk->share_key, walk);
	else
		TAILQ_INSERT_TAIL(&walk->leader->followers, walk, among_followers);
	return !walk->leading;
}

struct walk *
pending_take_follower(struct pending *pending, struct walk *leader)
{
	struct walk *follower = TAILQ_FIRST(&leader->followers);

	if (leader->leading)
		map_remove(pending->leaders, &leader->share_key);
	leader->leading = false;
	if (follower != NULL)
		stop_following(follower);
	return follower;
}

/*
 * Why the resolver believes something, and whose keys it has learned with it. Zones, walks and
 * cache entries share these by counting references, on the control core alone.
 */
#pragma once

#include "config/security.h"

/* One link of a chain: the key that signed a record, and what made that key trusted. */
struct chain_link {
	struct chain_link *parent; /* NULL for a trust anchor */
	uint32_t references;
	uint32_t epoch; /* the validator's, when the chain began */
	struct fingerprint key;
};

/* The keys that a referral gave for the nodes of its zone. */
struct keyring {
	uint32_t references;
	unsigned int count;
	struct node_key {
		struct ip_addr rloc;
		uint8_t algorithm;
		struct public_key key;
	} keys[];
};

/* Zeroed where nothing is validated. A zone with a warrant and no keys is an unsigned subtree. */
struct trust {
	struct chain_link *chain;
	struct keyring *keyring;
	bool validated; /* false within an unsigned subtree, where the warrant is the subtree's */
};

/* Another reference to the same. */
struct trust trust_ref(const struct trust *trust);
void trust_release(struct trust *trust);

/* Replaces one reference with another. */
void trust_assign(struct trust *to, const struct trust *from);

static inline unsigned int
trust_key_count(const struct trust *trust)
{
	return trust->keyring != NULL ? trust->keyring->count : 0;
}

/* The trust in a record that `key` has signed, with no keys yet. */
struct trust trust_extend(const struct trust *zone, const struct fingerprint *key, uint32_t epoch);

/* An empty one, with one reference. */
struct keyring *keyring_create(unsigned int room);

/*
 * Gives `trust` the keys in a referral's locators, if there are any, and then leaves in `rlocs`
 * only those that have one: a node without would be a way round the signatures of the rest.
 */
void trust_learn_keys(struct trust *trust, const struct locators *locators, struct rloc_set *rlocs);

#define MAX_REVOCATIONS 65536

/* The keys known to be revoked. Beyond the limit, the oldest is forgotten. Starts zeroed. */
struct revocations {
	struct fingerprint *keys; /* number n is at n % MAX_REVOCATIONS */
	uint64_t count;
	void *index;
};

bool revocations_have(const struct revocations *revocations, const struct fingerprint *key);
void revocations_add(struct revocations *revocations, const struct fingerprint *key);
void revocations_release(struct revocations *revocations);

/*
 * Chains of trust, the keys that referrals give, and revoked keys (RFC 8111 section 10). Zones,
 * walks and cache entries hold counted references to chains and keys. The counts are not atomic, so
 * only the control core may use them.
 */
#pragma once

#include "config/security.h"

/* One link of a chain of trust: the key that signed a record, and the link that gave that key. */
struct chain_link {
	struct chain_link *parent; /* NULL for a trust anchor */
	uint32_t references;
	uint32_t epoch; /* the validator's epoch when the link was made */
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

/*
 * The reason to believe a record. It is all zero when validation is off. A zone that has a chain
 * but no keys is an unsigned subtree, and all its records carry the chain of the last signed
 * referral.
 */
struct trust {
	struct chain_link *chain;
	struct keyring *keyring;
	bool validated; /* whether the record itself had a valid signature */
};

/* Returns another reference to the same chain and keys. */
struct trust trust_ref(const struct trust *trust);
void trust_release(struct trust *trust);

/* Releases `to`, and makes it another reference to `from`. */
void trust_assign(struct trust *to, const struct trust *from);

static inline unsigned int
trust_key_count(const struct trust *trust)
{
	return trust->keyring != NULL ? trust->keyring->count : 0;
}

/* Returns the zone's chain extended by `key`, which has signed a record. It has no keyring yet. */
struct trust trust_extend(const struct trust *zone, const struct fingerprint *key, uint32_t epoch);

/* Returns an empty keyring with room for that many keys, and one reference. */
struct keyring *keyring_create(unsigned int room);

/*
 * Gives `trust` the keys in a referral's locators (RFC 8111 section 10.4). If there are any, also
 * removes from `rlocs` the nodes that have no key. Such a node would be a way to avoid the
 * signatures of its siblings.
 */
void trust_learn_keys(struct trust *trust, const struct locators *locators, struct rloc_set *rlocs);

#define MAX_REVOCATIONS 65536

/* The keys that are known to be revoked. Past the limit, the oldest is forgotten. Starts zeroed. */
struct revocations {
	struct fingerprint *keys; /* revocation n is at n % MAX_REVOCATIONS */
	uint64_t count;
	void *index; /* a tsearch() tree that points into `keys` */
};

bool revocations_have(const struct revocations *revocations, const struct fingerprint *key);
void revocations_add(struct revocations *revocations, const struct fingerprint *key);
void revocations_release(struct revocations *revocations);

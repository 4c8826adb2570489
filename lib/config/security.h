/*
 * The parts of a configuration for signing, validation and LISP-SEC. Like the rest of a
 * configuration, they never change once loaded, and any thread may read them.
 */
#pragma once

#include "crypto/keys.h"
#include "table/trie.h"

#define KEY_FILE_MAX_SIZE ((size_t)1 << 20) /* for a file with a PEM key or a secret */
#define MAX_SIGNERS 4 /* keys that sign one record, and revoked keys of one authority */
#define MAX_CHILD_KEYS 4
#define MAX_REFERRAL_KEYS 64
#define MAX_ANCHORS 64
#define ANY_KEY_ID 256

/* The prefixes that a key is for. An empty scope covers every prefix. */
struct key_scope {
	struct xeid *prefixes;
	size_t count;
};

struct signing_key {
	struct public_key public;
	struct private_key *private;
	struct key_scope scope;
	uint32_t algorithm; /* enum signature_algorithm */
	bool revoked;
};

struct signing_key_set {
	unsigned int count;
	const struct signing_key *keys[MAX_SIGNERS];
};

/* The public keys of a child node, which go into signed referrals to its RLOC. */
struct child {
	struct ip_addr rloc;
	struct key_scope scope;
	uint32_t algorithm;
	unsigned int key_count;
	struct key_bytes keys[MAX_CHILD_KEYS];
	struct child *next; /* the next entry with the same RLOC */
};

struct signing_config {
	struct signing_key *keys;
	size_t key_count;
	struct trie *signers;  /* a signing_key_set by prefix; NULL if nothing is signed */
	struct trie *children; /* a list of struct child by RLOC */
	uint32_t validity_s, negative_validity_s, cache_size;
};

struct anchor {
	struct public_key key;
	struct key_scope scope;
};

struct validation_config {
	struct anchor *anchors; /* none means that nothing is validated */
	size_t anchor_count;
	bool allow_unsigned, allow_sha1;
};

/* A secret that wraps one-time keys, and the addresses with which it is used. */
struct otk_secret {
	struct xeid peers;  /* covers every address if `peers` was not given */
	const char *secret; /* NULL if these addresses send one-time keys unwrapped */
	uint32_t id;	    /* or ANY_KEY_ID */
};

struct otk_secrets {
	struct otk_secret *items;
	size_t count;
};

struct lispsec_config {
	bool enabled;
	struct otk_secrets itrs, resolvers, map_servers;
};

bool key_scope_covers(const struct key_scope *scope, const struct xeid *prefix);

/* Returns the `bits` of the scope's longest prefix that covers `prefix`, or -1 if none does. */
int key_scope_match(const struct key_scope *scope, const struct xeid *prefix);

/* Returns the greatest key_scope_match() among the trust anchors, or -1. */
int validation_closest_anchor(const struct validation_config *config, const struct xeid *prefix);

/* Returns the keys that sign a record for this prefix, or NULL if the record goes unsigned. */
static inline const struct signing_key_set *
signing_keys_for(const struct signing_config *signing, const struct xeid *prefix)
{
	return signing->signers != NULL ? trie_cover(signing->signers, prefix, prefix->bits) : NULL;
}

/*
 * Collects the revoked keys whose scope overlaps an authoritative prefix. Returns false if there
 * are more than MAX_SIGNERS.
 */
bool signing_revoked_in(const struct signing_config *signing, const struct xeid *authority,
			struct signing_key_set *revoked);

/*
 * Iterates over the entries for `rloc` whose scope covers `prefix`. Pass NULL as `after` to get the
 * first. Returns NULL after the last.
 */
const struct child *signing_next_child(const struct signing_config *signing,
				       const struct ip_addr *rloc, const struct xeid *prefix,
				       const struct child *after);

/* Returns whether every referral that `old` accepted is also acceptable under `next`. */
bool validation_keeps_trust(const struct validation_config *old,
			    const struct validation_config *next);

static inline bool
otk_secret_is_for(const struct otk_secret *secret, const struct ip_addr *peer)
{
	struct xeid address = xeid_from_ip(peer);

	return xeid_covers(&secret->peers, &address);
}

/* Reads a key file as key_read() does. An error names the file. */
int key_load(const char *path, struct public_key *public, struct private_key **private,
	     struct error *error);

/*
 * Reads a secret of 1 to `max` characters from the first line of a file. `secret` must have room
 * for `max` + 1 bytes.
 */
int secret_load(const char *path, char *secret, size_t max, struct error *error);

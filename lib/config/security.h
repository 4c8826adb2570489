/* The settings for signing, for validation and for LISP-SEC. */
#pragma once

#include "crypto/keys.h"
#include "table/trie.h"

#define KEY_FILE_MAX_SIZE ((size_t)1 << 20) /* of a PEM key or a secret */
#define MAX_SIGNERS 4 /* of one record; and likewise the revocations beside it */
#define MAX_CHILD_KEYS 4
#define MAX_REFERRAL_KEYS 64
#define MAX_ANCHORS 64
#define ANY_KEY_ID 256

/* The prefixes that a key is for. None means all. */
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

struct child {
	struct ip_addr rloc;
	struct key_scope scope;
	uint32_t algorithm;
	unsigned int key_count;
	struct key_bytes keys[MAX_CHILD_KEYS];
	struct child *next; /* with the same RLOC */
};

struct signing_config {
	struct signing_key *keys;
	size_t key_count;
	struct trie *signers;  /* by prefix; NULL if nothing is signed */
	struct trie *children; /* by RLOC */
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

/* A secret that wraps one-time keys, or the lack of one, and whom it is shared with. */
struct otk_secret {
	struct xeid peers; /* everything, if they were not given */
	const char *secret;
	uint32_t id; /* or ANY_KEY_ID */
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

/* The keys that sign a record for this prefix, or NULL if it goes unsigned. */
static inline const struct signing_key_set *
signing_keys_for(const struct signing_config *signing, const struct xeid *prefix)
{
	return signing->signers != NULL ? trie_cover(signing->signers, prefix, prefix->bits) : NULL;
}

/* The revoked keys that have signed anything within an authoritative prefix. False if too many. */
bool signing_revoked_in(const struct signing_config *signing, const struct xeid *authority,
			struct signing_key_set *revoked);

/* The next entry with keys that `rloc` has for `prefix`; the first if `after` is NULL. */
const struct child *signing_next_child(const struct signing_config *signing,
				       const struct ip_addr *rloc, const struct xeid *prefix,
				       const struct child *after);

/* Whether all that was valid under `old` is valid under `next`. */
bool validation_keeps_trust(const struct validation_config *old,
			    const struct validation_config *next);

static inline bool
otk_secret_is_for(const struct otk_secret *secret, const struct ip_addr *peer)
{
	struct xeid address = xeid_from_ip(peer);

	return xeid_covers(&secret->peers, &address);
}

/* Reads a key file, as key_read() does, with its name in any error. */
int key_load(const char *path, struct public_key *public, struct private_key **private,
	     struct error *error);

/* Reads a secret of 1 to `max` characters from the first line of a file. `secret` has room. */
int secret_load(const char *path, char *secret, size_t max, struct error *error);

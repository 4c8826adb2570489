/*
 * Reads and writes RSA keys, and makes and checks RSASSA-PKCS1-v1_5 signatures (RFC 8111
 * section 6.4.1). Any thread may call these functions.
 */
#pragma once

#include <stdio.h>

#include "wire/signature.h"

#define KEY_LEAST_BITS 2048
#define KEY_MOST_BITS 4096
#define KEY_DER_MAX 560

/* The SHA-256 of a key's DER form. Unlike a key tag, it identifies exactly one key. */
struct fingerprint {
	uint8_t bytes[32];
};

struct fingerprint_text {
	char text[2 * sizeof(struct fingerprint) + 1];
};

struct public_key {
	struct fingerprint fingerprint;
	uint16_t tag, size;
	uint8_t der[KEY_DER_MAX];
};

struct private_key;

static inline bool
fingerprint_equal(const struct fingerprint *a, const struct fingerprint *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

static inline struct key_bytes
public_key_bytes(const struct public_key *key)
{
	return (struct key_bytes){ key->der, key->size };
}

struct fingerprint fingerprint_of(const void *data, size_t size);
struct fingerprint_text fingerprint_text(const struct fingerprint *fingerprint);

/* Copies a DER key without parsing it. Returns false if it is too long to be a usable key. */
bool public_key_from(struct public_key *key, const struct key_bytes *bytes);

/*
 * Reads a PEM file with a public or a private key. Unless `private` is NULL, it receives the
 * private key, or NULL if the file has only a public one. The error never shows the file's
 * contents.
 */
int key_read(FILE *file, struct public_key *public, struct private_key **private,
	     struct error *error);

/* Generates a key pair. Returns NULL on failure. */
struct private_key *key_generate(unsigned int bits, struct public_key *public);
bool key_write_private(FILE *file, const struct private_key *key);
bool key_write_public(FILE *file, const struct public_key *key);
void key_free(struct private_key *key);

/* Returns the size of the modulus in bits, or 0 if the key is not usable. */
unsigned int key_bits(const struct public_key *key);

size_t key_signature_size(const struct private_key *key);
bool key_sign(const struct private_key *key, enum signature_algorithm algorithm,
	      const uint8_t *data, size_t size, uint8_t *signature);

/*
 * A cache of recently used public keys in OpenSSL's form. Converting a key costs as much as
 * checking twenty signatures. Only one thread may use each verifier.
 */
struct verifier;

struct verifier *verifier_create(void);
void verifier_free(struct verifier *verifier);

/* Returns whether `signature` is the key's signature of the data. Does not check its dates. */
bool verifier_check(struct verifier *verifier, const struct public_key *key,
		    const struct signature *signature, const uint8_t *data, size_t size);

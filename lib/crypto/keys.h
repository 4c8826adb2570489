/* RSA keys: their files, and RSASSA-PKCS1-v1_5 signatures. */
#pragma once

#include <stdio.h>

#include "wire/signature.h"

#define KEY_LEAST_BITS 2048
#define KEY_MOST_BITS 4096
#define KEY_DER_MAX 560

/* The SHA-256 of a key's DER form. Unlike a tag, it names one key only. */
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

/* Does not look inside. False if the bytes are too many for a key that we would use. */
bool public_key_from(struct public_key *key, const struct key_bytes *bytes);

/*
 * Reads a PEM file with a key of either kind. If it is private and `private` is given, that is set
 * too; otherwise to NULL. The error never shows what the file holds.
 */
int key_read(FILE *file, struct public_key *public, struct private_key **private,
	     struct error *error);

/* NULL on failure. */
struct private_key *key_generate(unsigned int bits, struct public_key *public);
bool key_write_private(FILE *file, const struct private_key *key);
bool key_write_public(FILE *file, const struct public_key *key);
void key_free(struct private_key *key);

/* The size of the modulus, or 0 if it is no key that we would use. */
unsigned int key_bits(const struct public_key *key);

size_t key_signature_size(const struct private_key *key);
bool key_sign(const struct private_key *key, enum signature_algorithm algorithm,
	      const uint8_t *data, size_t size, uint8_t *signature);

/* Keeps recent keys in OpenSSL's form, which costs twenty checks to make. One thread's own. */
struct verifier;

struct verifier *verifier_create(void);
void verifier_free(struct verifier *verifier);
bool verifier_check(struct verifier *verifier, const struct public_key *key,
		    const struct signature *signature, const uint8_t *data, size_t size);

#include "crypto/keys.h"

#include <stdlib.h>

#include <openssl/core_names.h>
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>

#include "base/memory.h"
#include "base/text.h"

#define MAX_FILE_SIZE 16384
#define VERIFIER_SLOTS 4096

struct private_key {
	EVP_PKEY *key;
};

struct verifier {
	EVP_MD *digests[SIGNATURE_RSA_SHA256 + 1];
	struct verifier_slot {
		struct fingerprint fingerprint;
		uint8_t algorithm;
		EVP_PKEY_CTX *context; /* NULL for a key that is not usable */
	} slots[VERIFIER_SLOTS];
};

static const char *
digest_name(enum signature_algorithm algorithm)
{
	return algorithm == SIGNATURE_RSA_SHA1 ? "SHA1" : "SHA256";
}

struct fingerprint_text
fingerprint_text(const struct fingerprint *fingerprint)
{
	struct fingerprint_text out = { "" };

	for (size_t i = 0; i < sizeof(fingerprint->bytes); i++)
		text_append(out.text, sizeof(out.text), "%02x", fingerprint->bytes[i]);
	return out;
}

struct fingerprint
fingerprint_of(const void *data, size_t size)
{
	struct fingerprint digest;

	if (EVP_Digest(data, size, digest.bytes, NULL, EVP_sha256(), NULL) != 1)
		memory_exhausted(size);
	return digest;
}

bool
public_key_from(struct public_key *key, const struct key_bytes *bytes)
{
	if (bytes->size > sizeof(key->der))
		return false;
	key->size = bytes->size;
	key->tag = key_tag(bytes);
	memcpy(key->der, bytes->der, bytes->size);
	key->fingerprint = fingerprint_of(key->der, key->size);
	return true;
}

/*
 * Returns whether the key is RSA and within our bounds. With a huge modulus or exponent, checking a
 * signature would cost as much as making one.
 */
static bool
is_usable(const EVP_PKEY *key)
{
	size_t exponent = 0;

	return key != NULL && EVP_PKEY_is_a(key, "RSA") &&
	       EVP_PKEY_get_bits(key) >= KEY_LEAST_BITS &&
	       EVP_PKEY_get_bits(key) <= KEY_MOST_BITS &&
	       EVP_PKEY_get_size_t_param(key, OSSL_PKEY_PARAM_RSA_E, &exponent) == 1 &&
	       exponent >= 3 && exponent <= UINT32_MAX;
}

/* Parses a DER key. Returns NULL if it is malformed or not usable. */
static EVP_PKEY *
decode(const struct public_key *public)
{
	const uint8_t *at = public->der;
	EVP_PKEY *key = d2i_PUBKEY(NULL, &at, public->size);

	if (is_usable(key) && at == public->der + public->size)
		return key;
	EVP_PKEY_free(key);
	ERR_clear_error();
	return NULL;
}

static bool
encode(const EVP_PKEY *key, struct public_key *public)
{
	uint8_t *der = NULL;
	int size = i2d_PUBKEY(key, &der);
	bool done = size > 0 && public_key_from(public, &(struct key_bytes){ der, size });

	OPENSSL_free(der);
	return done;
}

/* Parses a PEM key. An encrypted key fails, rather than prompting on the terminal. */
static EVP_PKEY *
parse_pem(const uint8_t *text, size_t size, int selection)
{
	EVP_PKEY *key = NULL;
	OSSL_DECODER_CTX *decoder =
		OSSL_DECODER_CTX_new_for_pkey(&key, "PEM", NULL, "RSA", selection, NULL, NULL);

	if (decoder != NULL)
		OSSL_DECODER_from_data(decoder, &text, &size);
	OSSL_DECODER_CTX_free(decoder);
	ERR_clear_error();
	return key;
}

int
key_read(FILE *file, struct public_key *public, struct private_key **private, struct error *error)
{
	uint8_t text[MAX_FILE_SIZE];
	size_t size = fread(text, 1, sizeof(text), file);
	bool is_private = memmem(text, size, "PRIVATE KEY-", strlen("PRIVATE KEY-")) != NULL;
	EVP_PKEY *key = parse_pem(text, size, is_private ? EVP_PKEY_KEYPAIR : EVP_PKEY_PUBLIC_KEY);
	int status = 0;

	OPENSSL_cleanse(text, size);
	if (key == NULL)
		status = error_set(error, "expected an RSA key in PEM form, with no passphrase");
	else if (!is_usable(key) || !encode(key, public))
		status = error_set(error,
				   "a key must have %d to %d bits, and an exponent below 2^32",
				   KEY_LEAST_BITS, KEY_MOST_BITS);
	if (private != NULL)
		*private = NULL;
	if (private != NULL && status == 0 && is_private)
		*private = memory_copy(&(struct private_key){ key }, sizeof(**private));
	else
		EVP_PKEY_free(key);
	return status;
}

struct private_key *
key_generate(unsigned int bits, struct public_key *public)
{
	struct private_key made = { EVP_RSA_gen(bits) };

	if (made.key != NULL && encode(made.key, public))
		return memory_copy(&made, sizeof(made));
	EVP_PKEY_free(made.key);
	return NULL;
}

bool
key_write_private(FILE *file, const struct private_key *key)
{
	return PEM_write_PrivateKey(file, key->key, NULL, NULL, 0, NULL, NULL) == 1;
}

bool
key_write_public(FILE *file, const struct public_key *key)
{
	return PEM_write(file, PEM_STRING_PUBLIC, "", key->der, key->size) > 0;
}

void
key_free(struct private_key *key)
{
	if (key != NULL)
		EVP_PKEY_free(key->key);
	free(key);
}

unsigned int
key_bits(const struct public_key *key)
{
	EVP_PKEY *decoded = decode(key);
	unsigned int bits = decoded != NULL ? EVP_PKEY_get_bits(decoded) : 0;

	EVP_PKEY_free(decoded);
	return bits;
}

size_t
key_signature_size(const struct private_key *key)
{
	return EVP_PKEY_get_size(key->key);
}

bool
key_sign(const struct private_key *key, enum signature_algorithm algorithm, const uint8_t *data,
	 size_t size, uint8_t *signature)
{
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	size_t room = key_signature_size(key);
	bool done = context != NULL &&
		    EVP_DigestSignInit_ex(context, NULL, digest_name(algorithm), NULL, NULL,
					  key->key, NULL) == 1 &&
		    EVP_DigestSign(context, signature, &room, data, size) == 1;

	EVP_MD_CTX_free(context);
	ERR_clear_error();
	return done;
}

struct verifier *
verifier_create(void)
{
	struct verifier *verifier = memory_new(sizeof(*verifier));

	for (int i = SIGNATURE_RSA_SHA1; i <= SIGNATURE_RSA_SHA256; i++)
		verifier->digests[i] = EVP_MD_fetch(NULL, digest_name(i), NULL);
	return verifier;
}

void
verifier_free(struct verifier *verifier)
{
	if (verifier == NULL)
		return;
	for (size_t i = 0; i < VERIFIER_SLOTS; i++)
		EVP_PKEY_CTX_free(verifier->slots[i].context);
	for (size_t i = 0; i < RTE_DIM(verifier->digests); i++)
		EVP_MD_free(verifier->digests[i]);
	free(verifier);
}

static EVP_PKEY_CTX *
create_context(const struct public_key *public, const EVP_MD *digest)
{
	EVP_PKEY *key = decode(public);
	EVP_PKEY_CTX *context = key != NULL ? EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL) : NULL;

	EVP_PKEY_free(key);
	if (context != NULL && EVP_PKEY_verify_init(context) == 1 &&
	    EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PADDING) == 1 &&
	    EVP_PKEY_CTX_set_signature_md(context, digest) == 1)
		return context;
	EVP_PKEY_CTX_free(context);
	return NULL;
}

/*
 * Returns the key's context, creating it if it is not cached. Each key hashes to a pair of slots,
 * so that two busy keys seldom evict each other.
 */
static EVP_PKEY_CTX *
context_for(struct verifier *verifier, const struct public_key *key, uint8_t algorithm)
{
	struct verifier_slot *pair =
		&verifier->slots[load_u16(key->fingerprint.bytes) % (VERIFIER_SLOTS / 2) * 2];

	for (int i = 0; i < 2; i++)
		if (pair[i].algorithm == algorithm &&
		    fingerprint_equal(&pair[i].fingerprint, &key->fingerprint))
			return pair[i].context;
	EVP_PKEY_CTX_free(pair[1].context);
	pair[1] = pair[0];
	pair[0] = (struct verifier_slot){
		.fingerprint = key->fingerprint,
		.algorithm = algorithm,
		.context = create_context(key, verifier->digests[algorithm]),
	};
	return pair[0].context;
}

bool
verifier_check(struct verifier *verifier, const struct public_key *key,
	       const struct signature *signature, const uint8_t *data, size_t size)
{
	uint8_t algorithm = signature->algorithm, digest[EVP_MAX_MD_SIZE];
	EVP_PKEY_CTX *context;
	unsigned int digest_size;

	if (algorithm >= RTE_DIM(verifier->digests) || verifier->digests[algorithm] == NULL)
		return false;
	context = context_for(verifier, key, algorithm);
	if (context != NULL &&
	    EVP_Digest(data, size, digest, &digest_size, verifier->digests[algorithm], NULL) == 1 &&
	    EVP_PKEY_verify(context, signature->bytes, signature->size, digest, digest_size) == 1)
		return true;
	ERR_clear_error();
	return false;
}

#include "crypto/auth.h"

#include <stdlib.h>

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>

#include "base/memory.h"

#define DERIVED_KEY_SIZE 32

/* The algorithms of RFC 9301 section 12.5. */
static const struct algorithm {
	const char *digest;
	unsigned int size, truncated_size;
} algorithms[] = {
	[ALGORITHM_HMAC_SHA1] = { "SHA1", 20, 12 },
	[ALGORITHM_HMAC_SHA256] = { "SHA256", 32, 16 },
	[ALGORITHM_HMAC_SHA256_HKDF] = { "SHA256", 32, 16 },
};

struct authenticator {
	EVP_MAC_CTX *contexts[RTE_DIM(algorithms)];
	/* The secret with which each context is keyed at present. */
	char secrets[RTE_DIM(algorithms)][AUTH_MAX_KEY + 1];
	EVP_KDF_CTX *hkdf;
};

static EVP_MAC_CTX *
create_context(EVP_MAC *hmac, const char *digest)
{
	OSSL_PARAM parameters[] = {
		OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, (char *)digest, 0),
		OSSL_PARAM_construct_end(),
	};
	EVP_MAC_CTX *context = hmac != NULL ? EVP_MAC_CTX_new(hmac) : NULL;

	if (context != NULL && EVP_MAC_CTX_set_params(context, parameters) == 1)
		return context;
	EVP_MAC_CTX_free(context);
	return NULL;
}

struct authenticator *
auth_create(void)
{
	struct authenticator *auth = memory_new(sizeof(*auth));
	EVP_MAC *hmac = EVP_MAC_fetch(NULL, OSSL_MAC_NAME_HMAC, NULL);
	EVP_KDF *hkdf = EVP_KDF_fetch(NULL, OSSL_KDF_NAME_HKDF, NULL);
	bool complete = hkdf != NULL && (auth->hkdf = EVP_KDF_CTX_new(hkdf)) != NULL;

	for (size_t i = ALGORITHM_HMAC_SHA1; i < RTE_DIM(algorithms) && complete; i++)
		complete = (auth->contexts[i] = create_context(hmac, algorithms[i].digest)) != NULL;
	EVP_MAC_free(hmac);
	EVP_KDF_free(hkdf);
	if (complete)
		return auth;
	auth_free(auth);
	return NULL;
}

void
auth_free(struct authenticator *auth)
{
	if (auth == NULL)
		return;
	for (size_t i = 0; i < RTE_DIM(algorithms); i++)
		EVP_MAC_CTX_free(auth->contexts[i]);
	EVP_KDF_CTX_free(auth->hkdf);
	OPENSSL_cleanse(auth->secrets, sizeof(auth->secrets));
	free(auth);
}

unsigned int
auth_default_size(unsigned int algorithm)
{
	/*
	 * Implementations of algorithms 1 and 2 send the whole digest, and some refuse the
	 * truncated form that the RFCs specify.
	 */
	return algorithm == ALGORITHM_HMAC_SHA256_HKDF ? algorithms[algorithm].truncated_size
						       : algorithms[algorithm].size;
}

bool
auth_supported(const struct authentication *authentication)
{
	const struct algorithm *algorithm;

	if (authentication->algorithm >= RTE_DIM(algorithms))
		return false;
	algorithm = &algorithms[authentication->algorithm];
	return algorithm->size != 0 && (authentication->size == algorithm->size ||
					authentication->size == algorithm->truncated_size);
}

static const char *
salt_for(enum message_type type)
{
	if (type == MAP_REGISTER)
		return "Map-Register Authentication";
	return type == MAP_NOTIFY ? "Map-Notify Authentication" : "Map-Notify-Ack Authentication";
}

/*
 * Derives a per-message key from the nonce and the secret (RFC 9301 section 5.6, step 4). The RFC
 * leaves the details open: we put no NUL in the salt, and give HKDF no info.
 */
static bool
derive_key(struct authenticator *auth, const char *secret, const struct map_register *message,
	   uint8_t key[DERIVED_KEY_SIZE])
{
	const char *salt = salt_for(message->type);
	uint8_t input[sizeof(message->nonce) + AUTH_MAX_KEY];
	struct writer writer = writer_on(input, sizeof(input));
	bool derived;

	write_u64(&writer, message->nonce);
	write_bytes(&writer, secret, strlen(secret));
	derived = !writer.overflow &&
		  EVP_KDF_derive(auth->hkdf, key, DERIVED_KEY_SIZE,
				 (OSSL_PARAM[]){
					 OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST,
									  "SHA256", 0),
					 OSSL_PARAM_construct_octet_string(
						 OSSL_KDF_PARAM_KEY, input, writer_size(&writer)),
					 OSSL_PARAM_construct_octet_string(
						 OSSL_KDF_PARAM_SALT, (char *)salt, strlen(salt)),
					 OSSL_PARAM_construct_end(),
				 }) == 1;
	OPENSSL_cleanse(input, writer_size(&writer));
	return derived;
}

/*
 * Starts an HMAC, and sets its key only if the secret differs from the last one. Setting a key
 * costs as much as hashing a short message, and a Map-Notify uses the secret of its register.
 */
static bool
use_secret(EVP_MAC_CTX *context, char current[AUTH_MAX_KEY + 1], const char *secret)
{
	size_t size = strlen(secret);

	if (size > 0 && size == strlen(current) && CRYPTO_memcmp(current, secret, size) == 0)
		return EVP_MAC_init(context, NULL, 0, NULL) == 1;
	current[0] = '\0';
	if (size > AUTH_MAX_KEY || EVP_MAC_init(context, (const uint8_t *)secret, size, NULL) != 1)
		return false;
	memcpy(current, secret, size + 1);
	return true;
}

static bool
compute_hmac(struct authenticator *auth, const char *secret, const struct map_register *message,
	     const uint8_t *data, size_t size, uint8_t digest[EVP_MAX_MD_SIZE])
{
	static const uint8_t zeros[EVP_MAX_MD_SIZE];
	const struct authentication *authentication = &message->authentication;
	EVP_MAC_CTX *context = auth->contexts[authentication->algorithm];
	size_t rest = REGISTER_AUTHENTICATION_OFFSET + authentication->size, unused;
	uint8_t key[DERIVED_KEY_SIZE];
	bool keyed;

	if (authentication->omits_trailer && message->trailer != NULL)
		size -= sizeof(*message->trailer);
	if (authentication->algorithm == ALGORITHM_HMAC_SHA256_HKDF)
		keyed = derive_key(auth, secret, message, key) &&
			EVP_MAC_init(context, key, sizeof(key), NULL) == 1;
	else
		keyed = use_secret(context, auth->secrets[authentication->algorithm], secret);
	return keyed && EVP_MAC_update(context, data, REGISTER_AUTHENTICATION_OFFSET) == 1 &&
	       EVP_MAC_update(context, zeros, authentication->size) == 1 &&
	       EVP_MAC_update(context, data + rest, size - rest) == 1 &&
	       EVP_MAC_final(context, digest, &unused, EVP_MAX_MD_SIZE) == 1;
}

bool
auth_verify(struct authenticator *auth, const char *secret, const struct map_register *message,
	    const struct datagram *datagram)
{
	uint8_t digest[EVP_MAX_MD_SIZE];

	return compute_hmac(auth, secret, message, datagram->data, datagram->size, digest) &&
	       CRYPTO_memcmp(digest, datagram->data + REGISTER_AUTHENTICATION_OFFSET,
			     message->authentication.size) == 0;
}

bool
auth_sign(struct authenticator *auth, const char *secret, const struct map_register *message,
	  const struct writer *writer)
{
	uint8_t digest[EVP_MAX_MD_SIZE];

	if (writer->overflow ||
	    !compute_hmac(auth, secret, message, writer->start, writer_size(writer), digest))
		return false;
	memcpy(writer->start + REGISTER_AUTHENTICATION_OFFSET, digest,
	       message->authentication.size);
	return true;
}

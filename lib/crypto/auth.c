#include "crypto/auth.h"

#include <stdlib.h>

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "base/memory.h"

static const struct algorithm {
	const char *digest;
	unsigned int size, truncated_size;
} algorithms[] = {
	[ALGORITHM_HMAC_SHA1] = { "SHA1", 20, 12 },
	[ALGORITHM_HMAC_SHA256] = { "SHA256", 32, 16 },
};

struct authenticator {
	EVP_MAC_CTX *contexts[ARRAY_SIZE(algorithms)];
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

	for (size_t i = ALGORITHM_HMAC_SHA1; i < ARRAY_SIZE(algorithms); i++) {
		auth->contexts[i] = create_context(hmac, algorithms[i].digest);
		if (auth->contexts[i] == NULL) {
			auth_free(auth);
			auth = NULL;
			break;
		}
	}
	EVP_MAC_free(hmac);
	return auth;
}

void
auth_free(struct authenticator *auth)
{
	for (size_t i = 0; auth != NULL && i < ARRAY_SIZE(algorithms); i++)
		EVP_MAC_CTX_free(auth->contexts[i]);
	free(auth);
}

unsigned int
auth_digest_size(unsigned int algorithm)
{
	return algorithm < ARRAY_SIZE(algorithms) ? algorithms[algorithm].size : 0;
}

bool
auth_supported(const struct map_register *message)
{
	unsigned int size = auth_digest_size(message->algorithm);

	return size != 0 &&
	       (message->authentication_size == size ||
		message->authentication_size == algorithms[message->algorithm].truncated_size);
}

static bool
compute(struct authenticator *auth, const char *key, const struct map_register *message,
	const uint8_t *data, size_t size, uint8_t digest[EVP_MAX_MD_SIZE])
{
	static const uint8_t zeros[EVP_MAX_MD_SIZE];
	EVP_MAC_CTX *context = auth->contexts[message->algorithm];
	size_t rest = REGISTER_AUTHENTICATION_OFFSET + message->authentication_size, unused;

	return EVP_MAC_init(context, (const uint8_t *)key, strlen(key), NULL) == 1 &&
	       EVP_MAC_update(context, data, REGISTER_AUTHENTICATION_OFFSET) == 1 &&
	       EVP_MAC_update(context, zeros, message->authentication_size) == 1 &&
	       EVP_MAC_update(context, data + rest, size - rest) == 1 &&
	       EVP_MAC_final(context, digest, &unused, EVP_MAX_MD_SIZE) == 1;
}

bool
auth_verify(struct authenticator *auth, const char *key, const struct map_register *message,
	    const struct datagram *datagram)
{
	uint8_t digest[EVP_MAX_MD_SIZE];

	return compute(auth, key, message, datagram->data, datagram->size, digest) &&
	       CRYPTO_memcmp(digest, datagram->data + REGISTER_AUTHENTICATION_OFFSET,
			     message->authentication_size) == 0;
}

bool
auth_sign(struct authenticator *auth, const char *key, const struct map_register *message,
	  const struct writer *writer)
{
	uint8_t digest[EVP_MAX_MD_SIZE];

	if (writer->overflow ||
	    !compute(auth, key, message, writer->start, writer_size(writer), digest))
		return false;
	memcpy(writer->start + REGISTER_AUTHENTICATION_OFFSET, digest,
	       message->authentication_size);
	return true;
}

#include "crypto/symmetric.h"

#include <string.h>

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>

static OSSL_PARAM
octets(const char *name, struct bytes bytes)
{
	return OSSL_PARAM_construct_octet_string(name, bytes.size > 0 ? (void *)bytes.data : "",
						 bytes.size);
}

bool
hkdf(const char *digest, struct bytes input, struct bytes salt, struct bytes info, uint8_t *out,
     size_t size)
{
	EVP_KDF *kdf = EVP_KDF_fetch(NULL, OSSL_KDF_NAME_HKDF, NULL);
	EVP_KDF_CTX *context = kdf != NULL ? EVP_KDF_CTX_new(kdf) : NULL;
	OSSL_PARAM parameters[] = {
		OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, (char *)digest, 0),
		octets(OSSL_KDF_PARAM_KEY, input),
		octets(OSSL_KDF_PARAM_SALT, salt),
		octets(OSSL_KDF_PARAM_INFO, info),
		OSSL_PARAM_construct_end(),
	};
	bool done = context != NULL && EVP_KDF_derive(context, out, size, parameters) == 1;

	EVP_KDF_CTX_free(context);
	EVP_KDF_free(kdf);
	return done;
}

bool
hmac(const char *digest, struct bytes key, struct bytes data, uint8_t *out, size_t size)
{
	uint8_t whole[EVP_MAX_MD_SIZE];
	size_t whole_size = 0;

	if (EVP_Q_mac(NULL, OSSL_MAC_NAME_HMAC, NULL, digest, NULL, key.data, key.size, data.data,
		      data.size, whole, sizeof(whole), &whole_size) == NULL ||
	    whole_size < size)
		return false;
	memcpy(out, whole, size);
	return true;
}

static bool
run_wrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes in, uint8_t *out, bool wrapping)
{
	EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
	int size = 0;
	bool done =
		context != NULL &&
		EVP_CipherInit_ex2(context, EVP_aes_128_wrap(), key, NULL, wrapping, NULL) == 1 &&
		EVP_CipherUpdate(context, out, &size, in.data, (int)in.size) == 1 && size > 0;

	EVP_CIPHER_CTX_free(context);
	ERR_clear_error();
	return done;
}

bool
key_wrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes plain, uint8_t *out)
{
	return run_wrap(key, plain, out, true);
}

bool
key_unwrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes wrapped, uint8_t *out)
{
	return run_wrap(key, wrapped, out, false);
}

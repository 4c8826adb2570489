/* The primitives of LISP-SEC, as OpenSSL has them. They keep no state, and are false on failure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WRAP_KEY_SIZE 16
#define WRAP_OVERHEAD 8

struct bytes {
	const void *data;
	size_t size;
};

/* RFC 5869. `digest` is "SHA1" or "SHA256"; the salt and the info may be empty. */
bool hkdf(const char *digest, struct bytes input, struct bytes salt, struct bytes info,
	  uint8_t *out, size_t size);

/* The first `size` bytes of the HMAC. `out` may lie in `data`. */
bool hmac(const char *digest, struct bytes key, struct bytes data, uint8_t *out, size_t size);

/* AES-128 key wrap (RFC 3394). Wrapping adds WRAP_OVERHEAD bytes, which unwrapping checks. */
bool key_wrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes plain, uint8_t *out);
bool key_unwrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes wrapped, uint8_t *out);

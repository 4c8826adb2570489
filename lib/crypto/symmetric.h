/*
 * Wraps OpenSSL's primitives for LISP-SEC. The functions keep no state, so any thread may call
 * them. Each returns false on failure.
 */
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

/* Derives a key by RFC 5869. `digest` is "SHA1" or "SHA256". The salt and info may be empty. */
bool hkdf(const char *digest, struct bytes input, struct bytes salt, struct bytes info,
	  uint8_t *out, size_t size);

/* Computes an HMAC, and gives its first `size` bytes. `out` may lie within `data`. */
bool hmac(const char *digest, struct bytes key, struct bytes data, uint8_t *out, size_t size);

/* Wrap and unwrap with AES-128 (RFC 3394). Wrapping adds WRAP_OVERHEAD bytes as a check. */
bool key_wrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes plain, uint8_t *out);
bool key_unwrap(const uint8_t key[WRAP_KEY_SIZE], struct bytes wrapped, uint8_t *out);

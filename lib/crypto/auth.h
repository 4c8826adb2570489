/*
 * The HMAC of Map-Registers, Map-Notifies and their Acks (RFC 9301 section 5.6). It covers the
 * whole message with the authentication data zeroed, and the trailer too unless `omits_trailer`.
 *
 * lib/crypto is the only user of OpenSSL. It has no state but what its callers hold, so any thread
 * may call it.
 */
#pragma once

#include "wire/register.h"

#define AUTH_MAX_KEY 1024

/* OpenSSL's contexts, which are slow to set up. One thread's own. */
struct authenticator;

#define AUTH_UNAVAILABLE "OpenSSL has no HMAC or HKDF (check the providers in openssl.cnf)"

/* Returns NULL if AUTH_UNAVAILABLE. */
struct authenticator *auth_create(void);
void auth_free(struct authenticator *auth);

/* How many bytes of authentication data peers expect with a known algorithm. */
unsigned int auth_default_size(unsigned int algorithm);

/* True for a known algorithm, with either the whole digest or the RFCs' truncation of it. */
bool auth_supported(const struct authentication *authentication);

/* Compares in constant time. `message` is the parsed form of the bytes, and is supported. */
bool auth_verify(struct authenticator *auth, const char *key, const struct map_register *message,
		 const struct datagram *datagram);

/* Fills in the authentication data of a message that has been written. False on failure. */
bool auth_sign(struct authenticator *auth, const char *key, const struct map_register *message,
	       const struct writer *writer);

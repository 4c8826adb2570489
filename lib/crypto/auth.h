/*
 * The HMAC of Map-Registers, Map-Notifies and Map-Notify-Acks (RFC 9301 section 5.6). It covers the
 * whole message with the authentication data zeroed. The xTR-ID trailer is covered too, which
 * differs from that section, unless `omits_trailer` is set.
 *
 * lib/crypto is the only user of OpenSSL. It keeps no state except in the objects that its callers
 * hold, so any thread may call it.
 */
#pragma once

#include "wire/register.h"

#define AUTH_MAX_KEY 1024

/* Holds OpenSSL's contexts, which are slow to set up. Only one thread may use each. */
struct authenticator;

#define AUTH_UNAVAILABLE "OpenSSL has no HMAC or HKDF (check the providers in openssl.cnf)"

/* Returns NULL if OpenSSL lacks an algorithm. Callers report that as AUTH_UNAVAILABLE. */
struct authenticator *auth_create(void);
void auth_free(struct authenticator *auth);

/* Returns the length of authentication data that other implementations expect for an algorithm. */
unsigned int auth_default_size(unsigned int algorithm);

/* Returns whether the algorithm is known, and the length is its whole or its truncated digest. */
bool auth_supported(const struct authentication *authentication);

/*
 * Checks a message's HMAC in constant time. `message` must be the parsed form of `datagram`, and
 * must have passed auth_supported().
 */
bool auth_verify(struct authenticator *auth, const char *secret, const struct map_register *message,
		 const struct datagram *datagram);

/* Fills in the authentication data of the message in `writer`. Returns false on failure. */
bool auth_sign(struct authenticator *auth, const char *secret, const struct map_register *message,
	       const struct writer *writer);

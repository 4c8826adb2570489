/*
 * The HMAC of Map-Registers and Map-Notifies (RFC 9301 section 5.6). It covers the whole message,
 * trailer included, with the authentication data zeroed. lib/crypto is the only user of OpenSSL.
 */
#pragma once

#include "wire/register.h"

/* OpenSSL's contexts, which are slow to set up. One thread's own. */
struct authenticator;

/* Returns NULL if OpenSSL has no HMAC. */
struct authenticator *auth_create(void);
void auth_free(struct authenticator *auth);

/* The size of an algorithm's whole digest, or 0 if it is unknown. */
unsigned int auth_digest_size(unsigned int algorithm);

/* True for a known algorithm, with either the whole digest or the RFCs' truncation of it. */
bool auth_supported(const struct map_register *message);

/* Compares in constant time. `message` is the parsed form of the bytes, and is supported. */
bool auth_verify(struct authenticator *auth, const char *key, const struct map_register *message,
		 const struct datagram *datagram);

/* Fills in the authentication data of a message that has been written. False on failure. */
bool auth_sign(struct authenticator *auth, const char *key, const struct map_register *message,
	       const struct writer *writer);

/*
 * The registering side (RFC 9301 sections 5.6 and 8.2): keeps a database registered with its
 * Map-Servers over UDP, and answers the Map-Requests that they forward. It does no I/O.
 */
#pragma once

#include "config/etr_config.h"
#include "crypto/auth.h"
#include "crypto/nonce.h"
#include "wire/response.h"

/* Where registration with one Map-Server stands. */
struct etr_session {
	uint64_t first_nonce; /* of the last round, whose messages count up from it */
	size_t sent, confirmed;
	bool registered;
	usec_t sent_at, retry_delay;
};

struct etr {
	const struct etr_config *config;
	struct trie *database; /* the configuration's, with our own locators marked */
	struct arena arena;
	struct authenticator *auth;
	struct nonces nonces;
	struct etr_session sessions[ETR_MAX_SERVERS];
	struct response response;
};

/* Returns NULL if OpenSSL has no HMAC. */
struct etr *etr_create(const struct etr_config *config);
void etr_free(struct etr *etr);

void etr_handle(struct etr *etr, const struct datagram *datagram, const struct context *context);

/* Sends the registers that are due, and returns when to call again. */
usec_t etr_run_timers(struct etr *etr, const struct context *context);

/*
 * Builds the record that the configuration calls for, and signs it (RFC 8111 sections 6.4.1 and
 * 10.2). Only the signer thread calls these functions.
 */
#pragma once

#include "signer/sig_cache.h"

#define BACKDATING_S 3600U /* for verifiers whose clocks are behind ours */

/* A record that is ready to be signed, and the keys that are to sign it. */
struct sign_request {
	struct record_id id;
	struct signing_key_set keys;
	uint32_t ttl, validity_s;
	struct writer record; /* writes to `bytes` */
	uint8_t bytes[MESSAGE_MAX];
	uint8_t scratch[MESSAGE_MAX];
};

/* Builds the record. Returns false if the configuration has no such record, or does not sign it. */
bool sign_request_prepare(struct sign_request *sign_request, const struct config *config,
			  const struct record_id *id);

enum signed_status {
	SIGNED_WRONG,	 /* its contents differ, or none of its keys is still in use */
	SIGNED_OUTDATED, /* usable, but its keys or its validity period differ */
	SIGNED_CURRENT,
};

/* Compares a record that was signed earlier with what the configuration now calls for. */
enum signed_status sign_request_compare(const struct sign_request *sign_request,
					const struct signed_record *signed_record);

/*
 * Signs the request, which must then be prepared again before another use. Returns a signed record
 * that the caller releases with free(), or NULL if OpenSSL fails.
 */
struct signed_record *sign_request_sign(struct sign_request *sign_request, uint32_t unix_time);

/* A record as the configuration would have it signed, and the signing of it. */
#pragma once

#include "signer/sig_cache.h"

struct sign_request {
	struct record_id name;
	struct signing_key_set signers;
	uint32_t ttl, validity_s;
	struct writer record; /* on `bytes` */
	uint8_t bytes[MESSAGE_MAX];
	uint8_t scratch[MESSAGE_MAX];
};

/* False if the configuration has no such record, or does not sign it. */
bool sign_request_prepare(struct sign_request *sign_request, const struct config *config,
			  const struct record_id *name);

enum signed_status {
	SIGNED_WRONG,	 /* it says something else, or none of its keys is still in use */
	SIGNED_OUTDATED, /* it will do until it has been signed again */
	SIGNED_CURRENT,
};

enum signed_status sign_request_compare(const struct sign_request *sign_request,
					const struct signed_record *signed_record);

/* Uses up the draft. Returns a seal to be released with free(), or NULL if OpenSSL fails. */
struct signed_record *sign_request_sign(struct sign_request *sign_request, uint32_t unix_time);

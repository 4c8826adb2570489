/* A record as the configuration would have it signed, and the signing of it. */
#pragma once

#include "signer/sig_cache.h"

struct draft {
	struct seal_name name;
	struct signers signers;
	uint32_t ttl, validity_s;
	struct writer record; /* on `bytes` */
	uint8_t bytes[MESSAGE_MAX];
	uint8_t scratch[MESSAGE_MAX];
};

/* False if the configuration has no such record, or does not sign it. */
bool draft_prepare(struct draft *draft, const struct config *config, const struct seal_name *name);

enum seal_standing {
	SEAL_WRONG,    /* it says something else, or none of its keys is still in use */
	SEAL_OUTDATED, /* it will do until it has been signed again */
	SEAL_CURRENT,
};

enum seal_standing draft_compare(const struct draft *draft, const struct seal *seal);

/* Uses up the draft. Returns a seal to be released with free(), or NULL if OpenSSL fails. */
struct seal *draft_sign(struct draft *draft, uint32_t unix_time);

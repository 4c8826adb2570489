/* Unpredictable nonces, which are fetched from OpenSSL in batches. */
#pragma once

#include <stdint.h>

/* A batch of nonces. It starts zeroed, and only one thread may use it. */
struct nonces {
	unsigned int left;
	uint64_t values[64];
};

uint64_t nonce_next(struct nonces *nonces);

/* Nonces that nobody can predict, drawn from OpenSSL a few hundred bytes at a time. */
#pragma once

#include <stdint.h>

/* Starts zeroed. One thread's own. */
struct nonces {
	unsigned int left;
	uint64_t values[64];
};

uint64_t nonce_next(struct nonces *nonces);

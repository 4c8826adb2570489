#include "crypto/nonce.h"

#include <stdlib.h>

#include <openssl/rand.h>

#include "base/log.h"
#include "base/memory.h"

uint64_t
nonce_next(struct nonces *nonces)
{
	if (nonces->left == 0) {
		if (RAND_bytes((unsigned char *)nonces->values, sizeof(nonces->values)) != 1) {
			log_error("OpenSSL has no random numbers, and guessable nonces are unsafe");
			abort();
		}
		nonces->left = RTE_DIM(nonces->values);
	}
	return nonces->values[--nonces->left];
}

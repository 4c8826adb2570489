/*
 * LISP-SEC's one-time keys (RFC 9303 section 5). The ITR makes a key for each request, and the key
 * travels wrapped to the Map-Server. The Map-Server uses it to authenticate the registered
 * prefixes, in a block called the EID-AD, and derives a second key with which the ETR protects its
 * reply. An ETR can therefore answer, but cannot claim more than it registered.
 *
 * These functions keep no state, so any thread may call them.
 */
#pragma once

#include "wire/lispsec.h"

/* An unwrapped one-time key, and the algorithms that its ITR asked for. */
struct otk {
	uint8_t bytes[OTK_SIZE];
	uint16_t hmac_id, kdf_id;
};

/*
 * Wraps a key with a secret (RFC 9303 section 6.5), or leaves it in the clear if `secret` is NULL.
 * `nonce` is that of the Map-Request.
 */
bool otk_wrap(const struct otk *otk, const char *secret, uint8_t key_id, uint64_t nonce,
	      struct otk_data *data);

/*
 * Returns false unless the key was wrapped with `secret`, or is in the clear and `secret` is NULL.
 */
bool otk_unwrap(const struct otk_data *data, const char *secret, uint64_t nonce, struct otk *otk);

/* For a Map-Server: writes the EID-AD and derives the ETR's key (RFC 9303 section 6.7.1). */
bool otk_authorize(const struct otk *itr, const struct eid *prefixes, unsigned int count,
		   bool etr_cannot_sign, struct writer *eid_ad, struct otk *etr);

/* For an ETR: protects the Map-Reply that `reply` holds (RFC 9303 section 6.8). */
bool otk_protect(const struct otk *etr, const uint8_t *eid_ad, size_t size, struct writer *reply);

/*
 * For a server that replies itself: authorizes the records of the Map-Reply that `reply` holds, and
 * protects it (RFC 9303 section 6.7.2).
 */
bool otk_protect_own(const struct otk *itr, bool etr_cannot_sign, struct writer *reply);

/*
 * For an ITR: returns what is wrong with a Map-Reply's protection, or NULL (RFC 9303 section 6.9).
 * It does not check the records against the EID-AD.
 */
const char *otk_check_reply(const struct otk *itr, const struct datagram *datagram,
			    const struct answer *answer, struct eid_ad *eid_ad);

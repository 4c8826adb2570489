/*
 * LISP-SEC's one-time keys (RFC 9303). The ITR makes one for each request, and it travels wrapped
 * to the Map-Server. That vouches for the registered prefixes with it, and derives another for the
 * ETR to protect its reply with. So an ETR can answer, but cannot claim more than it registered.
 */
#pragma once

#include "wire/lispsec.h"

/* A key in the clear, and what its ITR asked for. */
struct otk {
	uint8_t bytes[OTK_SIZE];
	uint16_t hmac_id, kdf_id;
};

/* With no secret, the key travels in the clear. `nonce` is that of the Map-Request. */
bool otk_wrap(const struct otk *otk, const char *secret, uint8_t key_id, uint64_t nonce,
	      struct otk_data *data);

/* False if the data was not wrapped with this secret; with none, if it is not in the clear. */
bool otk_unwrap(const struct otk_data *data, const char *secret, uint64_t nonce, struct otk *otk);

/* As a Map-Server: writes the EID-AD for these prefixes, and derives the ETR's key. */
bool otk_authorize(const struct otk *itr, const struct eid *prefixes, unsigned int count,
		   bool etr_cannot_sign, struct writer *eid_ad, struct otk *etr);

/* As an ETR: completes the Map-Reply that `reply` holds. */
bool otk_protect(const struct otk *etr, const uint8_t *eid_ad, size_t size, struct writer *reply);

/* As both: completes the Map-Reply that `reply` holds, vouching for each of its records. */
bool otk_protect_own(const struct otk *itr, bool etr_cannot_sign, struct writer *reply);

/* As an ITR: what is wrong with a Map-Reply's protection, or NULL. Its records are not checked. */
const char *otk_check_reply(const struct otk *itr, const struct datagram *datagram,
			    const struct answer *answer, struct eid_ad *eid_ad);

/*
 * The layout of LISP-SEC's authentication data (AD) in ECMs and Map-Replies (RFC 9303 sections 6.1
 * and 6.2). The cryptography is in lib/crypto. Any thread may call these functions.
 */
#pragma once

#include "wire/record.h"
#include "wire/request.h"

#define OTK_SIZE 16
#define WRAPPED_OTK_SIZE (8 + OTK_SIZE)
#define REPLY_SECURED 0x20000 /* the S bit of a Map-Reply */
#define EID_AD_HEADER_SIZE 8
#define LISPSEC_SHA1_SIZE 12
#define LISPSEC_SHA256_SIZE 16
#define EID_AD_MAX \
	(EID_AD_HEADER_SIZE + MESSAGE_MAX_RECORDS * (2 + EID_MAX_SIZE) + LISPSEC_SHA256_SIZE)

/* HMAC IDs and KDF IDs use the same numbers (RFC 9303 sections 8.3 and 8.5). */
enum lispsec_hash {
	LISPSEC_ANY,
	LISPSEC_SHA1,
	LISPSEC_SHA256,
};

/* How the one-time key is encrypted (RFC 9303 section 8.4). */
enum otk_wrap {
	WRAP_NONE = 1,
	WRAP_AES = 2,
};

/* The one-time key in an ECM with the S bit, and the algorithms that the ITR asks for. */
struct otk_data {
	uint16_t hmac_id, kdf_id;
	uint8_t key_id, wrap_id;
	uint8_t wrapped[WRAPPED_OTK_SIZE];
};

/*
 * An EID-AD: the prefixes for which a Map-Server authorizes an ETR to reply. In the EID-AD that an
 * ITR sends, only the KDF ID is set.
 */
struct eid_ad {
	const uint8_t *start;
	uint16_t size, kdf_id, hmac_id;
	bool etr_cannot_sign;
	struct reader records;
	const uint8_t *hmac; /* runs to the end of the EID-AD; NULL if an ITR sent it */
};

/* What follows the records of a Map-Reply with the S bit. */
struct reply_security {
	struct eid_ad eid_ad;
	uint16_t hmac_id;
	const uint8_t *hmac, *end;
};

/* Returns the size of an HMAC, or 0 if the ID is unknown. */
size_t lispsec_hmac_size(unsigned int id);

/* Parses the authentication data of an ECM. `request->security` must be set. */
enum counter otk_data_parse(const struct request *request, struct otk_data *data,
			    struct eid_ad *eid_ad);

/*
 * Copies the plain ECM at `ecm`, adding the S bit and authentication data. `eid_ad` holds a whole
 * EID-AD, or is NULL to write the short EID-AD of an ITR.
 */
void ecm_write_secured(struct writer *writer, const uint8_t *ecm, size_t size,
		       const struct otk_data *data, const struct writer *eid_ad);

/* Writes an EID-AD with its HMAC zeroed. Only the IDs and the flag of `eid_ad` are used. */
void eid_ad_write(struct writer *writer, const struct eid_ad *eid_ad, const struct eid *prefixes,
		  unsigned int count);

/* Sets `cover` to the widest prefix in the EID-AD that covers `prefix`. Fails if none does. */
bool eid_ad_cover(const struct eid_ad *eid_ad, const struct xeid *prefix, struct xeid *cover);

/* Adds the S bit and authentication data to the Map-Reply in `writer`. The PKT HMAC is zeroed. */
void reply_security_write(struct writer *writer, const uint8_t *eid_ad, size_t size,
			  unsigned int hmac_id);

/*
 * Parses the authentication data of the Map-Reply in `datagram`, of which `answer` is the parsed
 * form. Returns false if the data is missing or malformed.
 */
bool reply_security_parse(const struct datagram *datagram, const struct answer *answer,
			  struct reply_security *security);

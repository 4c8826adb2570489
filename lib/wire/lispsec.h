/* The authentication data of LISP-SEC, in ECMs and Map-Replies (RFC 9303 section 6). */
#pragma once

#include "wire/record.h"
#include "wire/request.h"

#define OTK_SIZE 16
#define WRAPPED_OTK_SIZE (8 + OTK_SIZE)
#define REPLY_SECURED 0x20000 /* among a Map-Reply's flags */
#define EID_AD_HEADER_SIZE 8
#define LISPSEC_SHA1_SIZE 12
#define LISPSEC_SHA256_SIZE 16
#define EID_AD_MAX \
	(EID_AD_HEADER_SIZE + MESSAGE_MAX_RECORDS * (2 + EID_MAX_SIZE) + LISPSEC_SHA256_SIZE)

/* HMAC IDs and KDF IDs are numbered alike. */
enum lispsec_hash {
	LISPSEC_ANY,
	LISPSEC_SHA1,
	LISPSEC_SHA256,
};

enum otk_wrap {
	WRAP_NONE = 1,
	WRAP_AES = 2,
};

/* What an ECM with the S bit says of the one-time key. */
struct otk_data {
	uint16_t hmac_id, kdf_id;
	uint8_t key_id, wrap_id;
	uint8_t wrapped[WRAPPED_OTK_SIZE];
};

/* The prefixes that a Map-Server vouches for. An ITR's has only its KDF ID. */
struct eid_ad {
	const uint8_t *start;
	uint16_t size, kdf_id, hmac_id;
	bool etr_cannot_sign;
	struct reader records;
	const uint8_t *hmac; /* it runs to the end; NULL in an ITR's */
};

/* What follows the records of a Map-Reply with the S bit. */
struct reply_security {
	struct eid_ad eid_ad;
	uint16_t hmac_id;
	const uint8_t *hmac, *end;
};

/* The size of an HMAC, or 0 if the ID is unknown. */
size_t lispsec_hmac_size(unsigned int id);

/* For a request whose `security` is set. */
enum counter otk_data_parse(const struct request *request, struct otk_data *data,
			    struct eid_ad *eid_ad);

/*
 * Writes the ECM at `ecm`, which has no S bit, again with one. `eid_ad` is a whole EID-AD, or NULL
 * for an ITR's.
 */
void ecm_write_secured(struct writer *writer, const uint8_t *ecm, size_t size,
		       const struct otk_data *data, const struct writer *eid_ad);

/* Writes an EID-AD with its HMAC zeroed. Only the IDs and the flag of `eid_ad` are used. */
void eid_ad_write(struct writer *writer, const struct eid_ad *eid_ad, const struct eid *prefixes,
		  unsigned int count);

/* The widest of its prefixes that covers `prefix`. False if none does. */
bool eid_ad_cover(const struct eid_ad *eid_ad, const struct xeid *prefix, struct xeid *cover);

/* Adds the data to the Map-Reply that `writer` holds, with the packet's HMAC zeroed. */
void reply_security_write(struct writer *writer, const uint8_t *eid_ad, size_t size,
			  unsigned int hmac_id);

/* `answer` is the parsed form of `datagram`. False if it has no such data, or it is malformed. */
bool reply_security_parse(const struct datagram *datagram, const struct answer *answer,
			  struct reply_security *security);

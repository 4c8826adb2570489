/*
 * Map-Register, Map-Notify and Map-Notify-Ack messages (RFC 9301 sections 5.6 and 5.7). The HMAC is
 * computed in lib/crypto. Any thread may call these functions.
 */
#pragma once

#include "wire/record.h"

#define REGISTER_AUTHENTICATION_OFFSET 16
#define XTR_ID_SIZE 16
#define SITE_ID_SIZE 8

/* The algorithm IDs of RFC 9301 section 12.5. */
enum register_algorithm {
	ALGORITHM_HMAC_SHA1 = 1,
	ALGORITHM_HMAC_SHA256 = 2,
	ALGORITHM_HMAC_SHA256_HKDF = 3,
};

/* The optional trailer, as it is on the wire. */
struct xtr_identity {
	uint8_t xtr_id[XTR_ID_SIZE];
	uint8_t site_id[SITE_ID_SIZE];
};

/* How a message is authenticated. An answer uses the same values as the message it answers. */
struct authentication {
	uint8_t key_id, algorithm;
	uint16_t size;
	bool omits_trailer; /* not on the wire: the HMAC does not cover the trailer */
};

struct map_register {
	enum message_type type;
	uint64_t nonce;
	bool proxy, lisp_sec, merge, expire_by_ttl, wants_notify; /* in a Map-Register only */
	bool reliable; /* the r bit of later reliable-transport drafts */
	struct authentication authentication;
	const struct xtr_identity *trailer; /* or NULL */

	/* Only parsing sets these. The records have all been checked. */
	struct reader records;
	uint8_t record_count;
};

enum counter register_parse(const struct datagram *datagram, struct map_register *message);

/* Reads the next record from a copy of a message's `records`. Returns false at the end. */
bool register_next(struct reader *records, struct record *record);

/*
 * To write a message, call register_begin(), then register_add() for each record, then
 * register_end(). The authentication data is left zeroed.
 */
void register_begin(struct writer *writer, const struct map_register *message);
void register_add(struct writer *writer, const struct record *record);
void register_end(struct writer *writer, const struct map_register *message);

/* Writes a whole message that has one record. */
void register_write(struct writer *writer, const struct map_register *message,
		    const struct record *record);

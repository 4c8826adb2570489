/* Map-Register and Map-Notify, which share a layout (RFC 9301 sections 5.6 and 5.7). */
#pragma once

#include "wire/record.h"

#define REGISTER_AUTHENTICATION_OFFSET 16
#define REGISTER_TRAILER_SIZE 24 /* the xTR-ID and the Site-ID */

enum register_algorithm {
	ALGORITHM_HMAC_SHA1 = 1,
	ALGORITHM_HMAC_SHA256 = 2,
};

struct map_register {
	enum message_type type; /* MAP_REGISTER or MAP_NOTIFY */
	uint64_t nonce;
	bool proxy, wants_notify;
	uint8_t key_id, algorithm;
	uint16_t authentication_size;
	const uint8_t *trailer; /* or NULL */
	struct reader records;	/* all checked; set by parsing only */
};

enum counter register_parse(const struct datagram *datagram, struct map_register *message);

/* Writes all that comes before the records, with the authentication data zeroed. */
void register_begin(struct writer *writer, const struct map_register *message);
void register_add(struct writer *writer, const struct record *record);
void register_end(struct writer *writer, const struct map_register *message);

/*
 * What signing adds to a referral: SIG sections (RFC 8111 section 6.4.1), and public keys in its
 * locators (RFC 8060 section 4.7). The cryptography is in lib/crypto. Any thread may call these
 * functions.
 */
#pragma once

#include "wire/record.h"

#define SIGNATURE_MAX_COUNT 15
#define SIGNATURE_HEADER_SIZE 20 /* all of a SIG section but the signature itself */

enum signature_algorithm {
	SIGNATURE_RSA_SHA1 = 1,
	SIGNATURE_RSA_SHA256 = 2,
};

struct signature {
	uint32_t original_ttl;
	uint32_t expiration, inception; /* Unix time */
	uint16_t key_tag, size;
	uint8_t algorithm;
	const uint8_t *bytes;
};

/* The position of a referral record in a message that has been checked. */
struct record_bytes {
	const uint8_t *start, *signatures, *end;
};

/* Works like answer_next(), and also gives the record's position in the message. */
bool answer_next_signed(struct answer *answer, struct record *record, struct record_bytes *bytes);

static inline struct reader
signatures_reader(const struct record_bytes *record)
{
	return reader_on(record->signatures, record->end - record->signatures);
}

/* Reads the next SIG section. Returns false if there are no more. */
bool signature_read(struct reader *reader, struct signature *signature);

/*
 * Appends a SIG section to the record that starts at `record`. Returns the zeroed field for the
 * signature itself, or NULL if there is no room.
 */
uint8_t *signature_add(struct writer *writer, uint8_t *record, const struct signature *signature);

/*
 * Copies to `to` the bytes that `signature` signs, and returns their size. They are the record with
 * the signature's original TTL, and with every signature field zeroed (RFC 8111 section 6.4.1).
 */
size_t signature_covered(const struct record_bytes *record, const struct signature *signature,
			 uint8_t *to);

const char *signature_algorithm_name(unsigned int algorithm);

/* A public key as it is on the wire: a DER SubjectPublicKeyInfo. */
struct key_bytes {
	const uint8_t *der;
	uint16_t size;
};

/* The keys of one locator. */
struct key_list {
	uint8_t count, algorithm;
	bool revoked;
	struct reader keys;
};

/* Works like locator_read(), and also gives the locator's keys. A plain locator has none. */
bool locator_read_keyed(struct reader *reader, struct locator *locator, struct key_list *list);

/* Reads the next key. Returns false if there are no more. */
bool key_list_next(struct key_list *list, struct key_bytes *key);

/* Writes a reachable locator with `list->count` keys. */
void locator_write_keyed(struct writer *writer, const struct ip_addr *rloc,
			 const struct key_list *list, const struct key_bytes *keys);

/*
 * Returns the key tag. The LCAF carries none, so it is computed from the key's bytes as in DNSSEC
 * (RFC 4034 appendix B).
 */
uint16_t key_tag(const struct key_bytes *key);

/*
 * Returns whether the record is a revocation: it has locators, and all of them hold revoked keys
 * (RFC 8111 section 10.2.1). Such a record is not a referral to follow.
 */
bool record_is_revocation(const struct record *record);

/*
 * Returns whether the first `size` bytes of two records are equal, except for the signature count.
 */
bool records_equal_but_for_signatures(const uint8_t *a, const uint8_t *b, size_t size);

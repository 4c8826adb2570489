/* What signing adds to a referral: SIG sections, and keys in LCAF 11 (ddt-09 section 6.4.1). */
#pragma once

#include "wire/record.h"

#define SIGNATURE_MAX_COUNT 15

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

/* A referral record as it lies in a message that has been checked. */
struct record_bytes {
	const uint8_t *start, *signatures, *end;
};

/* answer_next() that also says where the record lies. */
bool answer_next_signed(struct answer *answer, struct record *record, struct record_bytes *bytes);

static inline struct reader
signatures_reader(const struct record_bytes *record)
{
	return reader_on(record->signatures, record->end - record->signatures);
}

/* False once there are no more. */
bool signature_read(struct reader *reader, struct signature *signature);

/* Adds a SIG section, its signature zeroed, to the record at `record`. Returns that field. */
uint8_t *signature_add(struct writer *writer, uint8_t *record, const struct signature *signature);

/* Copies what a signature covers: the record with that one's TTL, and every signature zeroed. */
size_t signature_covered(const struct record_bytes *record, const struct signature *signature,
			 uint8_t *to);

const char *signature_algorithm_name(unsigned int algorithm);

/* A public key as the wire has it: a DER SubjectPublicKeyInfo. */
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

/* locator_read() that also gives the locator's keys, of which a plain locator has none. */
bool locator_read_keyed(struct reader *reader, struct locator *locator, struct key_list *list);

/* False once there are no more. */
bool key_list_next(struct key_list *list, struct key_bytes *key);

/* Writes a reachable locator with `list->count` keys. */
void locator_write_keyed(struct writer *writer, const struct ip_addr *rloc,
			 const struct key_list *list, const struct key_bytes *keys);

/* LCAF 11 carries no tag, so it is computed from the key, as in DNSSEC (RFC 4034 appendix B). */
uint16_t key_tag(const struct key_bytes *key);

/* Whether it only revokes keys (ddt-09 section 10.2.1). Such a record refers to nobody. */
bool record_is_revocation(const struct record *record);

/* Whether the first `size` bytes of two records are the same, but for the count of signatures. */
bool records_equal_but_for_signatures(const uint8_t *a, const uint8_t *b, size_t size);

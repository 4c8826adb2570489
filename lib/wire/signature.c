/*
 * Reading and writing the signatures and keys of a referral. Each signature is a SIG section after
 * the record's locators (RFC 8111 section 6.4.1):
 *
 *	| original TTL: 32 | expiration: 32 | inception: 32 |
 *	| key tag: 16 | signature length: 16 | algorithm: 8 | reserved: 24 |
 *	| signature |
 *
 * A locator with keys has a security-key LCAF as its address (RFC 8060 section 4.7). Its payload
 * is:
 *
 *	| key count: 8 | reserved: 8 | algorithm: 8 | reserved: 7 | R (revoked) |
 *	| key length: 16 | key |    once for each key
 *	| AFI and address of the locator |
 */
#include "wire/signature.h"

#define SIGNATURE_RESERVED_SIZE 3
#define SIGNATURE_COUNT_OFFSET 8
#define ONE_SIGNATURE 0x10
#define KEY_REVOKED 0x01

bool
answer_next_signed(struct answer *answer, struct record *record, struct record_bytes *bytes)
{
	const uint8_t *start = answer->records.at;

	if (!answer_next(answer, record))
		return false;
	*bytes = (struct record_bytes){ start, record->locators.data + record->locators.size,
					answer->records.at };
	return true;
}

bool
signature_read(struct reader *reader, struct signature *signature)
{
	if (reader_left(reader) == 0)
		return false;
	signature->original_ttl = read_u32(reader);
	signature->expiration = read_u32(reader);
	signature->inception = read_u32(reader);
	signature->key_tag = read_u16(reader);
	signature->size = read_u16(reader);
	signature->algorithm = read_u8(reader);
	read_skip(reader, SIGNATURE_RESERVED_SIZE);
	signature->bytes = reader->at;
	return read_skip(reader, signature->size);
}

uint8_t *
signature_add(struct writer *writer, uint8_t *record, const struct signature *signature)
{
	write_u32(writer, signature->original_ttl);
	write_u32(writer, signature->expiration);
	write_u32(writer, signature->inception);
	write_u16(writer, signature->key_tag);
	write_u16(writer, signature->size);
	write_u8(writer, signature->algorithm);
	write_zeros(writer, SIGNATURE_RESERVED_SIZE + signature->size);
	if (writer->overflow)
		return NULL;
	record[SIGNATURE_COUNT_OFFSET] += ONE_SIGNATURE;
	return writer->at - signature->size;
}

size_t
signature_covered(const struct record_bytes *record, const struct signature *signature, uint8_t *to)
{
	struct reader reader = signatures_reader(record);
	size_t size = record->end - record->start;
	struct writer ttl = writer_on(to, size);
	struct signature each;

	memcpy(to, record->start, size);
	write_u32(&ttl, signature->original_ttl);
	while (signature_read(&reader, &each))
		memset(to + (each.bytes - record->start), 0, each.size);
	return size;
}

const char *
signature_algorithm_name(unsigned int algorithm)
{
	if (algorithm == SIGNATURE_RSA_SHA256)
		return "rsa-sha-256";
	return algorithm == SIGNATURE_RSA_SHA1 ? "rsa-sha-1" : "unassigned";
}

bool
locator_read_keyed(struct reader *reader, struct locator *locator, struct key_list *list)
{
	struct reader lcaf = *reader;

	*list = (struct key_list){ 0 };
	if (!locator_read(reader, locator))
		return false;
	read_skip(&lcaf, LOCATOR_HEADER_SIZE);
	if (read_u16(&lcaf) != AFI_LCAF || (read_u32(&lcaf) >> 8 & 0xff) != LCAF_SECURITY_KEY)
		return true;
	read_skip(&lcaf, sizeof(uint16_t)); /* the length */
	list->count = read_u16(&lcaf) >> 8;
	list->algorithm = read_u8(&lcaf);
	list->revoked = read_u8(&lcaf) & KEY_REVOKED;
	list->keys = lcaf;
	return true;
}

bool
key_list_next(struct key_list *list, struct key_bytes *key)
{
	if (list->count == 0)
		return false;
	list->count--;
	key->size = read_u16(&list->keys);
	key->der = list->keys.at;
	return read_skip(&list->keys, key->size);
}

void
locator_write_keyed(struct writer *writer, const struct ip_addr *rloc, const struct key_list *list,
		    const struct key_bytes *keys)
{
	size_t length = sizeof(uint32_t) + sizeof(uint16_t) + ip_size(rloc);

	for (unsigned int i = 0; i < list->count; i++)
		length += sizeof(uint16_t) + keys[i].size;
	write_u32(writer, 0); /* priorities and weights */
	write_u16(writer, LOCATOR_REACHABLE);
	write_u16(writer, AFI_LCAF);
	write_u32(writer, LCAF_SECURITY_KEY << 8);
	write_u16(writer, length);
	write_u16(writer, list->count << 8);
	write_u8(writer, list->algorithm);
	write_u8(writer, list->revoked ? KEY_REVOKED : 0);
	for (unsigned int i = 0; i < list->count; i++) {
		write_u16(writer, keys[i].size);
		write_bytes(writer, keys[i].der, keys[i].size);
	}
	address_write(writer, rloc);
}

uint16_t
key_tag(const struct key_bytes *key)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < key->size; i++)
		sum += i % 2 == 0 ? key->der[i] << 8 : key->der[i];
	return sum + (sum >> 16);
}

bool
record_is_revocation(const struct record *record)
{
	struct reader reader = locators_reader(&record->locators);
	struct locator locator;
	struct key_list list;

	while (locator_read_keyed(&reader, &locator, &list))
		if (!list.revoked)
			return false;
	return record->locators.count > 0;
}

bool
records_equal_but_for_signatures(const uint8_t *a, const uint8_t *b, size_t size)
{
	size_t rest = SIGNATURE_COUNT_OFFSET + 1;

	return memcmp(a, b, SIGNATURE_COUNT_OFFSET) == 0 &&
	       (a[SIGNATURE_COUNT_OFFSET] ^ b[SIGNATURE_COUNT_OFFSET]) % ONE_SIGNATURE == 0 &&
	       memcmp(a + rest, b + rest, size - rest) == 0;
}

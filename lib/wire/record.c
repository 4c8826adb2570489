/*
 * Reading and writing records. A mapping record (RFC 9301 section 5.4) and a referral record (RFC
 * 8111 section 6.4) have the same layout, but only a referral has the I bit and signatures:
 *
 *	| TTL: 32 |
 *	| locator count: 8 | EID mask length: 8 | action: 3 | A | I | reserved: 11 |
 *	| signature count: 4 | version: 12 | AFI and EID prefix |
 *	| locators (see locators.c) |
 *	| signatures (see signature.c) |
 */
#include "wire/record.h"

#include "base/memory.h"

#define ACTION_SHIFT 13
#define FLAG_AUTHORITATIVE 0x1000
#define FLAG_INCOMPLETE 0x0800
#define SIGNATURE_COUNT_SHIFT 12
#define VERSION_MASK 0x0fff
#define SIGNATURE_LENGTH_OFFSET 14

static void
skip_signature(struct reader *reader)
{
	size_t length;

	read_skip(reader, SIGNATURE_LENGTH_OFFSET);
	length = read_u16(reader);
	read_skip(reader, sizeof(uint32_t) + length);
}

void
record_read(struct reader *reader, enum message_type type, struct record *record)
{
	uint16_t flags, version;
	uint8_t mask_length;
	struct ip_addr unused;

	record->ttl = read_u32(reader);
	record->locators.count = read_u8(reader);
	mask_length = read_u8(reader);
	flags = read_u16(reader);
	version = read_u16(reader);
	eid_read(reader, mask_length, &record->eid);

	record->action = flags >> ACTION_SHIFT;
	record->authoritative = flags & FLAG_AUTHORITATIVE;
	record->incomplete = type == MAP_REFERRAL && (flags & FLAG_INCOMPLETE);
	record->version = version & VERSION_MASK;

	record->locators.data = reader->at;
	for (unsigned int i = 0; i < record->locators.count; i++)
		if (read_skip(reader, LOCATOR_HEADER_SIZE))
			address_read(reader, &unused);
	record->locators.size = reader->at - record->locators.data;

	if (type == MAP_REFERRAL)
		for (unsigned int i = version >> SIGNATURE_COUNT_SHIFT; i > 0; i--)
			skip_signature(reader);
}

void
record_write(struct writer *writer, const struct record *record)
{
	write_u32(writer, record->ttl);
	write_u8(writer, record->locators.count);
	write_u8(writer, xeid_mask_length(&record->eid.prefix));
	write_u16(writer, record->action << ACTION_SHIFT |
				  (record->authoritative ? FLAG_AUTHORITATIVE : 0) |
				  (record->incomplete ? FLAG_INCOMPLETE : 0));
	write_u16(writer, record->version);
	eid_write(writer, &record->eid);
	write_bytes(writer, record->locators.data, record->locators.size);
}

bool
mappings_equal(const struct record *a, const struct record *b)
{
	return a->ttl == b->ttl && a->action == b->action && a->version == b->version &&
	       locators_equal(&a->locators, &b->locators);
}

struct reader
records_check(struct reader *reader, const struct header *header)
{
	const uint8_t *start = reader->at;
	struct record record;

	if (header->record_count == 0)
		reader_fail(reader, DROP_MALFORMED);
	for (unsigned int i = 0; i < header->record_count && reader->error == ACCEPTED; i++)
		record_read(reader, header->type, &record);
	return reader_on(start, reader->at - start);
}

enum counter
answer_parse(const struct datagram *datagram, struct answer *answer)
{
	struct reader reader = reader_on(datagram->data, datagram->size);

	answer->header = header_read(&reader);
	answer->records = records_check(&reader, &answer->header);
	return reader.error;
}

bool
answer_next(struct answer *answer, struct record *record)
{
	if (reader_left(&answer->records) == 0)
		return false;
	record_read(&answer->records, answer->header.type, record);
	return true;
}

void
answer_write(struct writer *writer, enum message_type type, uint64_t nonce,
	     const struct record *record)
{
	header_write(writer, &(struct header){ .type = type, .record_count = 1, .nonce = nonce });
	record_write(writer, record);
}

const char *
referral_action_name(unsigned int action)
{
	static const char *const names[] = {
		"NODE-REFERRAL",     "MS-REFERRAL",	"MS-ACK",
		"MS-NOT-REGISTERED", "DELEGATION-HOLE", "NOT-AUTHORITATIVE",
	};

	return action < RTE_DIM(names) ? names[action] : "UNASSIGNED";
}

const char *
reply_action_name(unsigned int action)
{
	static const char *const names[] = {
		"NO-ACTION", "NATIVELY-FORWARD", "SEND-MAP-REQUEST",
		"DROP",	     "DROP-POLICY",	 "DROP-AUTHENTICATION",
	};

	return action < RTE_DIM(names) ? names[action] : "UNASSIGNED";
}

#include "state/journal.h"

#include "wire/record.h"

/* Fills in the size field just before `start` with the number of bytes written since `start`. */
static void
write_size_before(const struct writer *writer, uint8_t *start)
{
	struct writer field = writer_on(start - sizeof(uint32_t), sizeof(uint32_t));

	write_u32(&field, writer->at - start);
}

struct writer *
journal_begin(struct journal *journal, enum journal_type type)
{
	write_u8(&journal->writer, type);
	write_u32(&journal->writer, 0);
	journal->body = journal->writer.at;
	return &journal->writer;
}

void
journal_end(struct journal *journal)
{
	if (!journal->writer.overflow)
		write_size_before(&journal->writer, journal->body);
}

bool
journal_next(struct reader *entries, struct journal_entry *entry)
{
	if (reader_left(entries) == 0)
		return false;
	entry->type = read_u8(entries);
	entry->body = read_part(entries, read_u32(entries));
	return entries->error == ACCEPTED;
}

void
journal_write_prefix(struct writer *writer, const struct xeid *prefix)
{
	write_u8(writer, xeid_mask_length(prefix));
	eid_write(writer, &(struct eid){ .prefix = *prefix });
}

struct xeid
journal_read_prefix(struct reader *reader)
{
	struct eid eid;

	eid_read(reader, read_u8(reader), &eid);
	return eid.prefix;
}

struct ip_addr
journal_read_ip(struct reader *reader)
{
	struct ip_addr ip = { 0 };

	if (!address_read(reader, &ip))
		reader_fail(reader, DROP_MALFORMED);
	return ip;
}

void
journal_write_record(struct writer *writer, const struct record *record)
{
	uint8_t *start;

	write_u32(writer, 0);
	start = writer->at;
	record_write(writer, record);
	if (!writer->overflow)
		write_size_before(writer, start);
}

void
journal_read_record(struct reader *reader, struct record *record)
{
	struct reader part = read_part(reader, read_u32(reader));

	if (reader_left(&part) > MESSAGE_MAX)
		reader_fail(&part, DROP_MALFORMED);
	record_read(&part, MAP_REPLY, record);
	if (!journal_body_is_valid(&part))
		reader_fail(reader, DROP_MALFORMED);
}

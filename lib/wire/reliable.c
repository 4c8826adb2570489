/*
 * Reading and writing the messages of a session. Each has this layout, and its length counts all of
 * it (reliable-transport draft section 3):
 *
 *	| type: 16 | length: 16 | message ID: 32 | body | end marker: 32 |
 *
 * The bodies, with their sections in the draft, are:
 *
 *	Error, 5             | code: 8 | reserved: 24 | the offender's type, length and ID |
 *	Registration, 6.1.1  | Map-Register |
 *	Ack, 6.1.2           | prefix length: 8 | AFI and EID prefix |
 *	Reject, 6.1.3        | reason: 8 | reserved: 16 | prefix length: 8 | AFI and EID prefix |
 *	Refresh, 6.1.4       | scope: 8 | R | reserved: 15 | prefix length: 8 | AFI and EID prefix |
 *	Notification, 6.1.5  | xTR-ID: 128 | site ID: 64 | record |
 */
#include "wire/reliable.h"

#define END_MARKER 0x9facade9
#define LENGTH_OFFSET 2
#define EMPTY_SIZE 8 /* the type, the length and the marker */
#define OVERHEAD 12  /* those three and the message ID */
#define REFRESH_REJECTED 0x8000

static void
read_prefix(struct reader *reader, struct eid *eid)
{
	eid_read(reader, read_u8(reader), eid);
}

static void
read_refresh(struct reader *reader, struct rt_message *message)
{
	struct xeid *prefix = &message->eid.prefix;

	message->code = read_u8(reader);
	message->rejected_only = read_u16(reader) & REFRESH_REJECTED;
	/*
	 * A Refresh with the R bit has no prefix, whatever its scope (reliable-transport draft
	 * section 6.1.4). Without a prefix, it can only mean everything.
	 */
	if (message->rejected_only && reader_left(reader) == 0)
		message->code = SCOPE_EVERYTHING;
	if (message->code == SCOPE_EVERYTHING)
		return;
	if (message->code == SCOPE_INSTANCE) {
		/* Senders differ on the IID mask length, but this scope is always one instance. */
		read_skip(reader, sizeof(uint8_t));
		eid_read_instance(reader, &message->eid);
		return;
	}
	read_prefix(reader, &message->eid);
	if (message->code > SCOPE_EXACT || xeid_is_range(prefix))
		reader_fail(reader, DROP_MALFORMED);
	else if (message->code == SCOPE_FAMILY)
		*prefix = xeid_resize(prefix, XEID_ADDRESS_START);
}

static void
read_body(struct reader *reader, struct rt_message *message)
{
	switch (message->type) {
	case RT_ERROR:
		message->code = read_u32(reader) >> 24;
		message->offending_type = read_u16(reader);
		message->offending_length = read_u16(reader);
		message->offending_id = read_u32(reader);
		break;
	case RT_REGISTRATION:
		message->registration =
			(struct datagram){ .data = reader->at, .size = reader_left(reader) };
		break;
	case RT_REJECT:
		message->code = read_u8(reader);
		read_skip(reader, sizeof(uint16_t));
		read_prefix(reader, &message->eid);
		break;
	case RT_ACK:
		read_prefix(reader, &message->eid);
		break;
	case RT_REFRESH:
		read_refresh(reader, message);
		break;
	case RT_NOTIFICATION:
		read_bytes(reader, &message->identity, sizeof(message->identity));
		record_read(reader, MAP_NOTIFY, &message->mapping);
		break;
	default:
		break;
	}
}

enum rt_status
rt_parse(const uint8_t *data, size_t size, struct rt_message *message)
{
	struct reader reader = reader_on(data, size), marker;

	*message = (struct rt_message){ .type = read_u16(&reader) };
	message->length = read_u16(&reader);
	if (reader.error != ACCEPTED)
		return RT_INCOMPLETE;
	if (message->length < OVERHEAD && message->length != EMPTY_SIZE)
		return RT_BROKEN;
	if (size < message->length)
		return RT_INCOMPLETE;

	reader.end = data + message->length - sizeof(uint32_t);
	marker = reader_on(reader.end, sizeof(uint32_t));
	if (read_u32(&marker) != END_MARKER)
		return RT_BROKEN;
	if (message->length == EMPTY_SIZE)
		return RT_EMPTY;
	message->id = read_u32(&reader);
	read_body(&reader, message);
	return reader.error == ACCEPTED ? RT_READ : RT_MALFORMED;
}

static void
write_prefix(struct writer *writer, const struct eid *eid)
{
	write_u8(writer, xeid_mask_length(&eid->prefix));
	eid_write(writer, eid);
}

static void
write_body(struct writer *writer, const struct rt_message *message)
{
	switch (message->type) {
	case RT_ERROR:
		write_u32(writer, (uint32_t)message->code << 24);
		write_u16(writer, message->offending_type);
		write_u16(writer, message->offending_length);
		write_u32(writer, message->offending_id);
		break;
	case RT_REGISTRATION:
		write_bytes(writer, message->registration.data, message->registration.size);
		break;
	case RT_REJECT:
		write_u8(writer, message->code);
		write_u16(writer, 0);
		write_prefix(writer, &message->eid);
		break;
	case RT_ACK:
		write_prefix(writer, &message->eid);
		break;
	case RT_REFRESH:
		write_u8(writer, message->code);
		write_u16(writer, message->rejected_only ? REFRESH_REJECTED : 0);
		if (message->code != SCOPE_EVERYTHING)
			write_prefix(writer,
				     &(struct eid){ message->eid.prefix,
						    message->eid.in_lcaf ||
							    message->code == SCOPE_FAMILY });
		break;
	default:
		write_bytes(writer, &message->identity, sizeof(message->identity));
		record_write(writer, &message->mapping);
	}
}

void
rt_write(struct writer *writer, const struct rt_message *message)
{
	uint8_t *start = writer->at;

	write_u32(writer, (uint32_t)message->type << 16);
	write_u32(writer, message->id);
	write_body(writer, message);
	write_u32(writer, END_MARKER);
	if (!writer->overflow)
		store_u16(start + LENGTH_OFFSET, writer->at - start);
}

struct rt_message
rt_error_for(const struct rt_message *offender, enum rt_error code)
{
	return (struct rt_message){
		.type = RT_ERROR,
		.code = code,
		.offending_type = offender->type,
		.offending_length = offender->length,
		.offending_id = offender->id,
	};
}

const char *
reject_reason_text(unsigned int reason)
{
	switch (reason) {
	case REJECT_PREFIX:
		return "not a site prefix";
	case REJECT_AUTHENTICATION:
		return "authentication failed";
	case REJECT_LOCATORS:
		return "the locators are not allowed";
	default:
		return "no reason given";
	}
}

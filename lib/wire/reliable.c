#include "wire/reliable.h"

#define END_MARKER 0x9facade9
#define LENGTH_OFFSET 2
#define EMPTY_SIZE 8 /* the type, the length and the marker */
#define OVERHEAD 12  /* those and the ID */
#define REFRESH_REJECTED 0x8000

static void
read_prefix(struct reader *reader, struct eid *eid)
{
	eid_read(reader, read_u8(reader), eid);
}

static void
read_refresh(struct reader *reader, struct rt_message *frame)
{
	struct xeid *prefix = &frame->eid.prefix;

	frame->code = read_u8(reader);
	frame->rejected_only = read_u16(reader) & REFRESH_REJECTED;
	/* Section 6.1.4 has R go with no prefix, whatever the scope. That can only mean all. */
	if (frame->rejected_only && reader_left(reader) == 0)
		frame->code = SCOPE_EVERYTHING;
	if (frame->code == SCOPE_EVERYTHING)
		return;
	if (frame->code == SCOPE_INSTANCE) {
		/* Peers differ on the IID mask length, but it is always one instance. */
		read_skip(reader, sizeof(uint8_t));
		eid_read_instance(reader, &frame->eid);
		return;
	}
	read_prefix(reader, &frame->eid);
	if (frame->code > SCOPE_EXACT || xeid_is_range(prefix))
		reader_fail(reader, DROP_MALFORMED);
	else if (frame->code == SCOPE_FAMILY)
		*prefix = xeid_resize(prefix, XEID_ADDRESS_START);
}

static void
read_body(struct reader *reader, struct rt_message *frame)
{
	switch (frame->type) {
	case RT_ERROR:
		frame->code = read_u32(reader) >> 24;
		frame->offending_type = read_u16(reader);
		frame->offending_length = read_u16(reader);
		frame->offending_id = read_u32(reader);
		break;
	case RT_REGISTRATION:
		frame->registration =
			(struct datagram){ .data = reader->at, .size = reader_left(reader) };
		break;
	case RT_REJECT:
		frame->code = read_u8(reader);
		read_skip(reader, sizeof(uint16_t));
		read_prefix(reader, &frame->eid);
		break;
	case RT_ACK:
		read_prefix(reader, &frame->eid);
		break;
	case RT_REFRESH:
		read_refresh(reader, frame);
		break;
	case RT_NOTIFICATION:
		read_bytes(reader, &frame->identity, sizeof(frame->identity));
		record_read(reader, MAP_NOTIFY, &frame->mapping);
		break;
	default:
		break;
	}
}

enum rt_status
rt_parse(const uint8_t *data, size_t size, struct rt_message *frame)
{
	struct reader reader = reader_on(data, size), marker;

	*frame = (struct rt_message){ .type = read_u16(&reader) };
	frame->length = read_u16(&reader);
	if (reader.error != ACCEPTED)
		return RT_INCOMPLETE;
	if (frame->length < OVERHEAD && frame->length != EMPTY_SIZE)
		return RT_BROKEN;
	if (size < frame->length)
		return RT_INCOMPLETE;

	reader.end = data + frame->length - sizeof(uint32_t);
	marker = reader_on(reader.end, sizeof(uint32_t));
	if (read_u32(&marker) != END_MARKER)
		return RT_BROKEN;
	if (frame->length == EMPTY_SIZE)
		return RT_EMPTY;
	frame->id = read_u32(&reader);
	read_body(&reader, frame);
	return reader.error == ACCEPTED ? RT_READ : RT_MALFORMED;
}

static void
write_prefix(struct writer *writer, const struct eid *eid)
{
	write_u8(writer, xeid_mask_length(&eid->prefix));
	eid_write(writer, eid);
}

static void
write_body(struct writer *writer, const struct rt_message *frame)
{
	switch (frame->type) {
	case RT_ERROR:
		write_u32(writer, (uint32_t)frame->code << 24);
		write_u16(writer, frame->offending_type);
		write_u16(writer, frame->offending_length);
		write_u32(writer, frame->offending_id);
		break;
	case RT_REGISTRATION:
		write_bytes(writer, frame->registration.data, frame->registration.size);
		break;
	case RT_REJECT:
		write_u8(writer, frame->code);
		write_u16(writer, 0);
		write_prefix(writer, &frame->eid);
		break;
	case RT_ACK:
		write_prefix(writer, &frame->eid);
		break;
	case RT_REFRESH:
		write_u8(writer, frame->code);
		write_u16(writer, frame->rejected_only ? REFRESH_REJECTED : 0);
		if (frame->code != SCOPE_EVERYTHING)
			write_prefix(writer, &(struct eid){ frame->eid.prefix,
							    frame->eid.in_lcaf ||
								    frame->code == SCOPE_FAMILY });
		break;
	default:
		write_bytes(writer, &frame->identity, sizeof(frame->identity));
		record_write(writer, &frame->mapping);
	}
}

void
rt_write(struct writer *writer, const struct rt_message *frame)
{
	uint8_t *start = writer->at;

	write_u32(writer, (uint32_t)frame->type << 16);
	write_u32(writer, frame->id);
	write_body(writer, frame);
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

/*
 * Reading and writing Map-Register, Map-Notify and Map-Notify-Ack, which have one layout but
 * different flags (RFC 9301 sections 5.6 and 5.7):
 *
 *	| type: 4 | flags: 20 | record count: 8 | nonce: 64 |
 *	| key ID: 8 | algorithm ID: 8 | authentication data length: 16 |
 *	| authentication data |
 *	| records |
 *	| xTR-ID: 128 | site ID: 64 |    the trailer, present if a flag says so
 */
#include "wire/register.h"

#define REGISTER_PROXY 0x80000	       /* P */
#define REGISTER_LISP_SEC 0x40000      /* S */
#define REGISTER_HAS_TRAILER 0x20000   /* I */
#define REGISTER_RELIABLE 0x00020      /* r, which is not in RFC 9301 */
#define REGISTER_EXPIRE_BY_TTL 0x00008 /* T */
#define REGISTER_MERGE 0x00004	       /* a */
#define REGISTER_WANTS_NOTIFY 0x00001  /* M */
/* RFC 9301 gives a Map-Notify no flags. Other implementations mark its trailer with this bit. */
#define NOTIFY_HAS_TRAILER 0x80000
#define NOTIFY_RELIABLE 0x00001

static uint32_t
trailer_flag(enum message_type type)
{
	return type == MAP_REGISTER ? REGISTER_HAS_TRAILER : NOTIFY_HAS_TRAILER;
}

static uint32_t
reliable_flag(enum message_type type)
{
	return type == MAP_REGISTER ? REGISTER_RELIABLE : NOTIFY_RELIABLE;
}

enum counter
register_parse(const struct datagram *datagram, struct map_register *message)
{
	struct reader reader = reader_on(datagram->data, datagram->size);
	struct header header = header_read(&reader);
	uint32_t register_flags = header.type == MAP_REGISTER ? header.flags : 0;

	*message = (struct map_register){
		.type = header.type,
		.nonce = header.nonce,
		.proxy = register_flags & REGISTER_PROXY,
		.lisp_sec = register_flags & REGISTER_LISP_SEC,
		.merge = register_flags & REGISTER_MERGE,
		.expire_by_ttl = register_flags & REGISTER_EXPIRE_BY_TTL,
		.wants_notify = register_flags & REGISTER_WANTS_NOTIFY,
		.reliable = header.flags & reliable_flag(header.type),
		.record_count = header.record_count,
	};
	message->authentication.key_id = read_u8(&reader);
	message->authentication.algorithm = read_u8(&reader);
	message->authentication.size = read_u16(&reader);
	read_skip(&reader, message->authentication.size);
	message->records = records_check(&reader, &header);
	if (header.flags & trailer_flag(header.type)) {
		message->trailer = (const struct xtr_identity *)reader.at;
		read_skip(&reader, sizeof(*message->trailer));
	}
	return reader.error;
}

bool
register_next(struct reader *records, struct record *record)
{
	if (reader_left(records) == 0)
		return false;
	record_read(records, MAP_REGISTER, record);
	return true;
}

void
register_begin(struct writer *writer, const struct map_register *message)
{
	struct header header = { .type = message->type, .nonce = message->nonce };

	if (message->type == MAP_REGISTER)
		header.flags = (message->proxy ? REGISTER_PROXY : 0) |
			       (message->lisp_sec ? REGISTER_LISP_SEC : 0) |
			       (message->merge ? REGISTER_MERGE : 0) |
			       (message->expire_by_ttl ? REGISTER_EXPIRE_BY_TTL : 0) |
			       (message->wants_notify ? REGISTER_WANTS_NOTIFY : 0);
	if (message->trailer != NULL)
		header.flags |= trailer_flag(message->type);
	if (message->reliable)
		header.flags |= reliable_flag(message->type);
	header_write(writer, &header);
	write_u8(writer, message->authentication.key_id);
	write_u8(writer, message->authentication.algorithm);
	write_u16(writer, message->authentication.size);
	write_zeros(writer, message->authentication.size);
}

void
register_add(struct writer *writer, const struct record *record)
{
	record_write(writer, record);
	if (!writer->overflow)
		writer->start[MESSAGE_COUNT_OFFSET]++;
}

void
register_end(struct writer *writer, const struct map_register *message)
{
	if (message->trailer != NULL)
		write_bytes(writer, message->trailer, sizeof(*message->trailer));
}

void
register_write(struct writer *writer, const struct map_register *message,
	       const struct record *record)
{
	register_begin(writer, message);
	register_add(writer, record);
	register_end(writer, message);
}

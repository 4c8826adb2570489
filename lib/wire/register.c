#include "wire/register.h"

#define REGISTER_PROXY 0x80000
#define REGISTER_HAS_TRAILER 0x20000
#define REGISTER_WANTS_NOTIFY 0x00001
#define NOTIFY_HAS_TRAILER 0x80000

static uint32_t
trailer_flag(enum message_type type)
{
	return type == MAP_REGISTER ? REGISTER_HAS_TRAILER : NOTIFY_HAS_TRAILER;
}

enum counter
register_parse(const struct datagram *datagram, struct map_register *message)
{
	struct reader reader = reader_on(datagram->data, datagram->size);
	struct header header = header_read(&reader);
	uint32_t register_flags = header.type == MAP_REGISTER ? header.flags : 0;

	message->type = header.type;
	message->nonce = header.nonce;
	message->proxy = register_flags & REGISTER_PROXY;
	message->wants_notify = register_flags & REGISTER_WANTS_NOTIFY;
	message->key_id = read_u8(&reader);
	message->algorithm = read_u8(&reader);
	message->authentication_size = read_u16(&reader);
	read_skip(&reader, message->authentication_size);
	message->records = records_check(&reader, &header);
	message->trailer = header.flags & trailer_flag(header.type) ? reader.at : NULL;
	if (message->trailer != NULL)
		read_skip(&reader, REGISTER_TRAILER_SIZE);
	return reader.error;
}

void
register_begin(struct writer *writer, const struct map_register *message)
{
	struct header header = { .type = message->type, .nonce = message->nonce };

	if (message->type == MAP_REGISTER)
		header.flags = (message->proxy ? REGISTER_PROXY : 0) |
			       (message->wants_notify ? REGISTER_WANTS_NOTIFY : 0);
	if (message->trailer != NULL)
		header.flags |= trailer_flag(message->type);
	header_write(writer, &header);
	write_u8(writer, message->key_id);
	write_u8(writer, message->algorithm);
	write_u16(writer, message->authentication_size);
	write_zeros(writer, message->authentication_size);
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
		write_bytes(writer, message->trailer, REGISTER_TRAILER_SIZE);
}

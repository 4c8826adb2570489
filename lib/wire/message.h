/*
 * The codec for LISP control messages (RFC 9301, RFC 8060, RFC 8111). Parsed structures point into
 * the message and own nothing. The codec neither allocates nor keeps state, so any thread may call
 * it. In the diagrams of lib/wire, sizes are in bits.
 *
 * This header has what all messages have in common: the datagram that carries them, their type, and
 * the first twelve bytes, which only an ECM lacks:
 *
 *	| type: 4 | flags: 20 | record count: 8 | nonce: 64 |
 */
#pragma once

#include "wire/cursor.h"
#include "xeid/ip.h"

#define LISP_PORT 4342
#define LISP_DATA_PORT 4341
#define MESSAGE_MAX 65507	  /* all that UDP over IPv4 can carry */
#define MESSAGE_UNFRAGMENTED 1232 /* all that fits the minimum MTU of IPv6 */
#define MESSAGE_HEADER_SIZE 12
#define MESSAGE_COUNT_OFFSET 3
#define MESSAGE_NONCE_OFFSET 4
#define MESSAGE_MAX_RECORDS 255

/* The type codes of RFC 9301 section 5.1. */
enum message_type {
	MESSAGE_NONE = 0,
	MAP_REQUEST = 1,
	MAP_REPLY = 2,
	MAP_REGISTER = 3,
	MAP_NOTIFY = 4,
	MAP_NOTIFY_ACK = 5,
	MAP_REFERRAL = 6,
	ENCAPSULATED = 8,
};

struct datagram {
	struct endpoint from, to;
	const uint8_t *data;
	size_t size;
};

struct header {
	enum message_type type;
	uint32_t flags; /* the 20 bits between the type and the record count */
	uint8_t record_count;
	uint64_t nonce;
};

static inline enum message_type
message_type(const struct datagram *datagram)
{
	return datagram->size > 0 ? datagram->data[0] >> 4 : MESSAGE_NONE;
}

static inline struct header
header_read(struct reader *reader)
{
	uint32_t word = read_u32(reader);

	return (struct header){
		.type = word >> 28,
		.flags = word >> 8 & 0xfffff,
		.record_count = word & 0xff,
		.nonce = read_u64(reader),
	};
}

static inline uint32_t
header_first_word(const struct header *header)
{
	return (uint32_t)header->type << 28 | header->flags << 8 | header->record_count;
}

static inline void
header_write(struct writer *writer, const struct header *header)
{
	write_u32(writer, header_first_word(header));
	write_u64(writer, header->nonce);
}

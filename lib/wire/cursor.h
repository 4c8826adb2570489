/*
 * Bounds-checked reading and writing of big-endian fields. A reader or writer remembers its first
 * error, and later calls on it are harmless. So a parser reads like the packet diagram, and checks
 * once at the end. A cursor is the caller's own, so any thread may use these functions.
 */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/counters.h"
#include "base/hot.h"

struct reader {
	const uint8_t *at, *end;
	enum counter error; /* why the message is to be dropped, or ACCEPTED */
};

struct writer {
	uint8_t *start, *at, *end;
	bool overflow;
};

/* Loads up to eight bytes as they lie in memory, without changing their order. */
static __rte_always_inline uint64_t
load_word(const uint8_t *data, size_t size)
{
	uint64_t word = 0;
	uint32_t half;

	if (size == sizeof(half)) {
		memcpy(&half, data, sizeof(half));
		return half;
	}

	memcpy(&word, data, size);
	return word;
}

static inline uint16_t
load_u16(const void *at)
{
	uint16_t value;

	memcpy(&value, at, sizeof(value));
	return be16toh(value);
}

static inline void
store_u16(void *at, uint16_t value)
{
	value = htobe16(value);
	memcpy(at, &value, sizeof(value));
}

static inline struct reader
reader_on(const uint8_t *data, size_t size)
{
	return (struct reader){ data, data + size, ACCEPTED };
}

static inline size_t
reader_left(const struct reader *reader)
{
	return reader->end - reader->at;
}

static inline void
reader_fail(struct reader *reader, enum counter error)
{
	if (reader->error == ACCEPTED)
		reader->error = error;
	reader->at = reader->end;
}

/* Steps over `size` bytes. Fails the reader, and returns false, if fewer are left. */
static inline bool
read_skip(struct reader *reader, size_t size)
{
	if (__builtin_expect(reader_left(reader) < size, 0)) {
		reader_fail(reader, DROP_MALFORMED);
		return false;
	}
	reader->at += size;
	return true;
}

/* Copies the next `size` bytes to `out`, or fills `out` with zeros if fewer are left. */
static inline void
read_bytes(struct reader *reader, void *out, size_t size)
{
	if (read_skip(reader, size))
		memcpy(out, reader->at - size, size);
	else
		memset(out, 0, size);
}

/* Steps over `size` bytes, and returns a reader for them. Pass that to reader_join() when done. */
static inline struct reader
read_part(struct reader *reader, size_t size)
{
	const uint8_t *start = reader->at;

	return read_skip(reader, size) ? reader_on(start, size) : *reader;
}

/* Passes any error of `part` on to the reader that it was taken from. */
static inline void
reader_join(struct reader *reader, const struct reader *part)
{
	if (part->error != ACCEPTED)
		reader_fail(reader, part->error);
}

static inline uint8_t
read_u8(struct reader *reader)
{
	uint8_t value;

	read_bytes(reader, &value, sizeof(value));
	return value;
}

static inline uint16_t
read_u16(struct reader *reader)
{
	uint16_t value;

	read_bytes(reader, &value, sizeof(value));
	return be16toh(value);
}

static inline uint32_t
read_u32(struct reader *reader)
{
	uint32_t value;

	read_bytes(reader, &value, sizeof(value));
	return be32toh(value);
}

static inline uint64_t
read_u64(struct reader *reader)
{
	uint64_t value;

	read_bytes(reader, &value, sizeof(value));
	return be64toh(value);
}

static inline struct writer
writer_on(uint8_t *buffer, size_t size)
{
	return (struct writer){ buffer, buffer, buffer + size, false };
}

static inline size_t
writer_size(const struct writer *writer)
{
	return writer->at - writer->start;
}

static inline size_t
writer_left(const struct writer *writer)
{
	return writer->end - writer->at;
}

/* Reserves `size` bytes for the caller to fill. Sets `overflow` and returns NULL if it cannot. */
static inline uint8_t *
write_reserve(struct writer *writer, size_t size)
{
	if (__builtin_expect(writer_left(writer) < size, 0)) {
		writer->overflow = true;
		writer->end = writer->at;
		return NULL;
	}
	writer->at += size;
	return writer->at - size;
}

/* `data` may overlap the buffer being written, as when a message is forwarded in place. */
static inline void
write_bytes(struct writer *writer, const void *data, size_t size)
{
	uint8_t *to = write_reserve(writer, size);

	if (to != NULL && size > 0)
		memmove(to, data, size);
}

static inline void
write_zeros(struct writer *writer, size_t size)
{
	uint8_t *to = write_reserve(writer, size);

	if (to != NULL)
		memset(to, 0, size);
}

static inline void
write_u8(struct writer *writer, uint8_t value)
{
	write_bytes(writer, &value, sizeof(value));
}

static inline void
write_u16(struct writer *writer, uint16_t value)
{
	value = htobe16(value);
	write_bytes(writer, &value, sizeof(value));
}

static inline void
write_u32(struct writer *writer, uint32_t value)
{
	value = htobe32(value);
	write_bytes(writer, &value, sizeof(value));
}

static inline void
write_u64(struct writer *writer, uint64_t value)
{
	value = htobe64(value);
	write_bytes(writer, &value, sizeof(value));
}

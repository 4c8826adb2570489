#include "state/file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/crc.h"
#include "base/memory.h"

#define MAGIC 0x6464746473746174 /* "ddtdstat" */
#define BLOCK_HEADER_SIZE 8

/* Returns the CRC-32C, XORed with the position so that a block in the wrong place is detected. */
static uint32_t
checksum(const uint8_t *data, size_t size, uint64_t position)
{
	return ~crc_add(UINT32_MAX, data, size) ^ (uint32_t)position;
}

static int
read_all(int fd, uint8_t *data, size_t size, uint64_t position, struct error *error)
{
	for (size_t done = 0; done < size;) {
		ssize_t got = pread(fd, data + done, size - done, (off_t)(position + done));

		if (got <= 0)
			return error_set(error, "%s",
					 got < 0 ? strerror(errno) : "it is cut short");
		done += got;
	}
	return 0;
}

static int
write_all(int fd, const uint8_t *data, size_t size, uint64_t position)
{
	for (size_t done = 0; done < size;) {
		ssize_t put = pwrite(fd, data + done, size - done, (off_t)(position + done));

		if (put < 0)
			return -1;
		done += put;
	}
	return 0;
}

int
state_header_read(int fd, struct state_header *header, struct error *error)
{
	uint8_t bytes[STATE_HEADER_SIZE] = { 0 };
	struct reader reader = reader_on(bytes, sizeof(bytes));
	uint32_t version;

	if (read_all(fd, bytes, sizeof(bytes), 0, error) < 0)
		return -1;
	if (read_u64(&reader) != MAGIC)
		return error_set(error, "it is not a state file of ddtd");
	version = read_u32(&reader);
	if (version == 0 || version > STATE_VERSION)
		return error_set(error,
				 "it has format %u, and this ddtd knows only formats 1 to %u",
				 version, STATE_VERSION);
	header->size = read_u64(&reader);
	header->saved_at = read_u64(&reader);
	header->saved_at_unix = read_u64(&reader);
	if (read_u32(&reader) != checksum(bytes, sizeof(bytes) - sizeof(uint32_t), 0))
		return error_set(error, "its header is damaged");
	return 0;
}

/*
 * Reads one block, and passes it to `take` if its checksum is right. Returns the size of its
 * entries, or 0 if the size is unusable, in which case the next block cannot be found.
 */
static uint32_t
read_block(int fd, uint64_t position, state_block_fn *take, void *argument, struct error *error)
{
	uint8_t head[BLOCK_HEADER_SIZE] = { 0 }, *entries;
	struct reader reader = reader_on(head, sizeof(head));
	uint32_t size;

	if (read_all(fd, head, sizeof(head), position, error) < 0)
		return 0;
	size = read_u32(&reader);
	size = size <= JOURNAL_MAX ? size : 0;
	entries = memory_new(size);
	if (read_all(fd, entries, size, position + sizeof(head), error) < 0)
		size = 0;
	else if (size > 0 && read_u32(&reader) == checksum(entries, size, position))
		take(argument, reader_on(entries, size));
	else
		error_set(error, "the block at byte %" PRIu64 " is damaged", position);
	free(entries);
	return size;
}

int
state_blocks_read(int fd, const struct state_header *header, state_block_fn *take, void *argument,
		  struct error *error)
{
	uint64_t position = STATE_HEADER_SIZE;
	uint32_t size;

	error->text[0] = '\0';
	while (position < header->size &&
	       (size = read_block(fd, position, take, argument, error)) > 0)
		position += BLOCK_HEADER_SIZE + size;
	return error->text[0] == '\0' ? 0 : -1;
}

int
state_block_append(int fd, struct state_header *header, const uint8_t *entries, size_t size)
{
	uint8_t head[BLOCK_HEADER_SIZE];
	struct writer writer = writer_on(head, sizeof(head));

	if (size == 0)
		return 0;
	write_u32(&writer, size);
	write_u32(&writer, checksum(entries, size, header->size));
	if (write_all(fd, head, sizeof(head), header->size) < 0 ||
	    write_all(fd, entries, size, header->size + sizeof(head)) < 0)
		return -1;
	header->size += sizeof(head) + size;
	return 0;
}

int
state_commit(int fd, const struct state_header *header)
{
	uint8_t bytes[STATE_HEADER_SIZE];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	write_u64(&writer, MAGIC);
	write_u32(&writer, STATE_VERSION);
	write_u64(&writer, header->size);
	write_u64(&writer, header->saved_at);
	write_u64(&writer, header->saved_at_unix);
	write_u32(&writer, checksum(bytes, writer_size(&writer), 0));
	if (fdatasync(fd) < 0 || write_all(fd, bytes, sizeof(bytes), 0) < 0)
		return -1;
	return fdatasync(fd);
}

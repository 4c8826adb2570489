#include "textfile/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_common.h>

#include "base/memory.h"

#define BLOCK ((size_t)16 << 10)
#define UTF8_MARK "\xef\xbb\xbf"
#define NO_CONVERTER ((iconv_t)-1)
#define LAST_CHARACTER 0x10ffff

/* UTF-32 comes first, because the byte-order mark of UTF-32LE starts with that of UTF-16LE. */
static const struct encoding {
	const char *name, *mark;
	size_t unit;	   /* in bytes */
	size_t ascii_byte; /* the index of the nonzero byte in an ASCII character */
} encodings[] = {
	{ "UTF-32LE", "\xff\xfe\0\0", 4, 0 },
	{ "UTF-32BE", "\0\0\xfe\xff", 4, 3 },
	{ "UTF-16LE", "\xff\xfe", 2, 0 },
	{ "UTF-16BE", "\xfe\xff", 2, 1 },
};

static bool
is_mostly_ascii_in(const struct encoding *encoding, const char *bytes, size_t size)
{
	size_t units = size / encoding->unit, ascii = 0;

	for (const char *unit = bytes; unit < bytes + units * encoding->unit;
	     unit += encoding->unit) {
		size_t same = 0;

		while (same < encoding->unit && (unit[same] != 0) == (same == encoding->ascii_byte))
			same++;
		ascii += same == encoding->unit;
	}
	return 2 * ascii > units;
}

/*
 * Returns the name of the encoding, or NULL if the bytes need no conversion. Text without a NUL
 * byte is never converted, since a secret may start with bytes that look like a byte-order mark.
 */
static const char *
detect_encoding(const char *bytes, size_t size)
{
	if (memchr(bytes, '\0', size) == NULL)
		return NULL;
	for (const struct encoding *at = encodings; at < encodings + RTE_DIM(encodings); at++)
		if (size >= at->unit && memcmp(bytes, at->mark, at->unit) == 0)
			return at->name;
	for (const struct encoding *at = encodings; at < encodings + RTE_DIM(encodings); at++)
		if (is_mostly_ascii_in(at, bytes, size))
			return at->name;
	return NULL;
}

static void
release(struct text_buffer *buffer)
{
	if (buffer->bytes != NULL)
		explicit_bzero(buffer->bytes, buffer->capacity);
	free(buffer->bytes);
}

/* Drops the bytes that have been consumed, and makes room for `size` more bytes and a NUL. */
static void
make_room(struct text_buffer *buffer, size_t size)
{
	size_t kept = buffer->end - buffer->start;

	if (buffer->bytes == NULL || kept + size >= buffer->capacity) {
		struct text_buffer old = *buffer;

		buffer->capacity = 2 * kept + size + 1;
		buffer->bytes = memory_new(buffer->capacity);
		if (old.bytes != NULL)
			memcpy(buffer->bytes, old.bytes + old.start, kept);
		release(&old);
	} else if (buffer->start > 0) {
		memmove(buffer->bytes, buffer->bytes + buffer->start, kept);
	}
	buffer->start = 0;
	buffer->end = kept;
}

static int
too_large(const struct text_file *file, struct error *error)
{
	return error_set(error, "%s is over the limit of %zu MiB", file->location.file,
			 file->max_size >> 20);
}

/*
 * Reads one block. The size limit is checked at each read, because a file can grow, and files in
 * /proc report a size of 0.
 */
static int
read_block(struct text_file *file, struct error *error)
{
	ssize_t size;

	make_room(&file->raw, BLOCK);
	size = read(file->fd, file->raw.bytes + file->raw.end, BLOCK);
	if (size < 0)
		return error_set(error, "cannot read %s: %s", file->location.file, strerror(errno));
	file->ended = size == 0;
	file->raw.end += size;
	file->bytes_read += size;
	file->size = RTE_MAX(file->size, file->bytes_read);
	return file->size > file->max_size ? too_large(file, error) : 0;
}

/* Converts the raw bytes to text. A character cut by the block's end waits for the next block. */
static void
decode(struct text_file *file)
{
	struct text_buffer *raw = &file->raw, *text = &file->text;
	size_t left = raw->end - raw->start, room = 2 * left;
	char *in = raw->bytes + raw->start, *out;

	make_room(text, room);
	out = text->bytes + text->end;
	if (file->encoding == NULL) {
		out = mempcpy(out, in, left);
		left = 0;
	} else if (iconv(file->converter, &in, &left, &out, &room) == (size_t)-1) {
		file->damaged = errno != EINVAL || file->ended;
	}
	*out = '\0';
	text->end = out - text->bytes;
	raw->start = raw->end - left;
}

static int
open_regular(struct text_file *file, struct error *error)
{
	const char *path = file->location.file;
	struct stat status;

	/*
	 * Check before opening, because opening a device can have side effects. O_NONBLOCK and
	 * O_NOCTTY limit the harm if a device replaces the file between the two calls.
	 */
	if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
		return error_set(error, "%s is not a regular file", path);
	file->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (file->fd < 0)
		return error_set(error, "cannot open %s: %s", path, strerror(errno));
	file->size = fstat(file->fd, &status) == 0 ? status.st_size : 0;
	return 0;
}

static int
start_decoding(struct text_file *file, struct error *error)
{
	file->encoding = detect_encoding(file->raw.bytes, file->raw.end);
	if (file->encoding != NULL &&
	    (file->converter = iconv_open("UTF-8", file->encoding)) == NO_CONVERTER)
		return error_set(error, "%s is in %s, which iconv lacks here; save it as UTF-8",
				 file->location.file, file->encoding);
	decode(file);
	if (strncmp(file->text.bytes, UTF8_MARK, strlen(UTF8_MARK)) == 0)
		file->text.start = strlen(UTF8_MARK);
	return 0;
}

int
text_file_open(struct text_file *file, const char *path, size_t max_size, size_t max_line,
	       struct error *error)
{
	*file = (struct text_file){ .location.file = path,
				    .fd = -1,
				    .max_size = max_size,
				    .max_line = max_line,
				    .converter = NO_CONVERTER };
	make_room(&file->raw, BLOCK);
	make_room(&file->text, 2 * BLOCK);
	if (open_regular(file, error) == 0 && read_block(file, error) == 0 &&
	    start_decoding(file, error) == 0)
		return 0;
	text_file_close(file);
	return -1;
}

void
text_file_close(struct text_file *file)
{
	if (file->converter != NO_CONVERTER)
		iconv_close(file->converter);
	if (file->fd >= 0)
		close(file->fd);
	release(&file->raw);
	release(&file->text);
}

/* Reads until the buffer holds a whole line with its ending, and sets `*length` to its length. */
static int
find_line(struct text_file *file, size_t *length, struct error *error)
{
	for (*length = 0;;) {
		const char *line = file->text.bytes + file->text.start;
		size_t size = file->text.end - file->text.start;

		*length += strcspn(line + *length, "\r\n");
		if (*length < size && line[*length] == '\0')
			return error_set(error, "this cannot be read as text, as it has NUL bytes; "
						"save the whole file as UTF-8");
		if (*length > file->max_line)
			return error_set(error, "the line is over the limit of %zu KiB",
					 file->max_line >> 10);
		if (*length == size && file->damaged)
			return error_set(error, "this is not valid %s; save the file as UTF-8",
					 file->encoding);
		if (line[*length] == '\n' || *length + strlen("\r\r\n") <= size || file->ended ||
		    file->damaged)
			return 0;
		if (read_block(file, error) < 0)
			return -1;
		decode(file);
	}
}

int
text_file_next(struct text_file *file, char **line, struct error *error)
{
	size_t length;
	char *end;

	if (find_line(file, &length, error) < 0) {
		file->location.line++;
		return -1;
	}
	if (file->text.start == file->text.end)
		return 0;
	file->location.line++;
	*line = file->text.bytes + file->text.start;
	end = *line + length;
	file->ending = *end == '\n' ? ENDS_IN_LF : ENDS_WITH_FILE;
	if (*end == '\r') {
		/* A Windows program that writes CRLF in text mode produces CR CR LF. */
		size_t returns = end[1] == '\r' ? 2 : 1;

		file->ending = end[returns] == '\n' ? ENDS_IN_CRLF : ENDS_IN_CR;
		if (file->ending == ENDS_IN_CRLF)
			length += returns;
	}
	file->text.start += length + (*end != '\0');
	*end = '\0';
	return 1;
}

int
text_file_blame(const struct text_file *file, struct error *error)
{
	return error_wrap(error, "%s:%u", file->location.file, file->location.line);
}

char *
text_file_load(const char *path, size_t max_size, struct error *error)
{
	struct text_buffer whole = { 0 };
	struct text_file file;
	char *line;
	int status;

	if (text_file_open(&file, path, max_size, SIZE_MAX, error) < 0)
		return NULL;
	make_room(&whole, file.size);
	while ((status = text_file_next(&file, &line, error)) > 0) {
		make_room(&whole, strlen(line) + 1);
		whole.end = stpcpy(whole.bytes + whole.end, line) - whole.bytes;
		if (file.ending != ENDS_WITH_FILE)
			whole.bytes[whole.end++] = '\n';
	}
	text_file_close(&file);
	if (status == 0)
		return whole.bytes;
	release(&whole);
	text_file_blame(&file, error);
	return NULL;
}

size_t
text_blank_size(const char *text)
{
	/*
	 * These are the no-break spaces of Unicode and Latin-1, the zero-width spaces, the
	 * ideographic space, and the end-of-file mark of DOS.
	 */
	static const char *const invisible[] = { "\u00a0", "\u202f",  "\u2007", "\xa0",
						 "\u200b", UTF8_MARK, "\u3000", "\x1a" };

	if (*text > ' ' && *text <= '~')
		return 0;
	if (*text == ' ' || (*text >= '\t' && *text <= '\r'))
		return 1;
	for (size_t i = 0; i < RTE_DIM(invisible); i++)
		if (strncmp(text, invisible[i], strlen(invisible[i])) == 0)
			return strlen(invisible[i]);
	return 0;
}

bool
text_is_utf8(const char *text)
{
	iconv_t converter = iconv_open("WCHAR_T", "UTF-8");
	size_t left = strlen(text);
	bool valid = converter != NO_CONVERTER;

	while (valid && left > 0) {
		wchar_t character = 0;
		size_t room = sizeof(character);

		iconv(converter, (char **)&text, &left, &(char *){ (char *)&character }, &room);
		valid = room == 0 && character <= LAST_CHARACTER;
	}
	if (converter != NO_CONVERTER)
		iconv_close(converter);
	return valid;
}

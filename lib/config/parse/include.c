#include "config/parse/include.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "base/headroom.h"
#include "base/memory.h"
#include "config/parse/lexcheck.h"
#include "textfile/text_file.h"

#define MAX_DEPTH 8
#define MAX_FILES 4096
#define MAX_SIZE ((size_t)128 << 20)
#define INCLUDE "@include"
#define BYTES_PER_FILE_BYTE 6 /* the text and the line buffer each double while they are copied */

struct include_reader {
	struct include_text *joined;
	struct arena *arena;
	struct error *error;
	struct lexcheck lexcheck;
	size_t capacity; /* of joined->text */
	size_t bytes;	 /* the total size of the files on disk */
	unsigned int files;
};

const char *
include_resolve_path(struct arena *arena, const char *file, const char *path)
{
	const char *slash = strrchr(file, '/');
	int directory_size = slash == NULL || path[0] == '/' ? 0 : (int)(slash + 1 - file);
	size_t size = directory_size + strlen(path) + 1;
	char *joined = arena_alloc(arena, size, 1);

	snprintf(joined, size, "%.*s%s", directory_size, file, path);
	return joined;
}

/* Counts one more line, and starts a new span unless the line continues the last span. */
static void
record_origin(struct include_text *joined, struct location from)
{
	struct include_span last = joined->spans[joined->span_count - 1];

	joined->lines++;
	if (last.from.file != from.file ||
	    last.from.line + (joined->lines - last.first_line) != from.line)
		ARRAY_APPEND(joined->spans, joined->span_count,
			     ((struct include_span){ joined->lines, from }));
}

/* Appends a line to the text, and runs the lexical check on it. */
static int
add_line(struct include_reader *reader, const char *line, const struct text_file *file)
{
	struct include_text *joined = reader->joined;
	size_t start = joined->size, length = strlen(line);

	if (start == 0 || joined->text[start - 1] == '\n')
		record_origin(joined, file->location);
	joined->size += length + 1;
	if (joined->size >= reader->capacity) {
		char *larger = memory_new(reader->capacity = 2 * joined->size);

		memcpy(larger, joined->text, start);
		free(joined->text);
		joined->text = larger;
	}
	memcpy(joined->text + start, line, length);
	joined->text[start + length] = '\n';
	if (lexcheck_line(&reader->lexcheck, joined->text, start, reader->error) < 0)
		return -1;
	if (reader->lexcheck.state != IN_STRING)
		return 0;
	/* Inside a string, the line ending is part of the value. A CRLF could mean LF or CRLF. */
	if (file->ending == ENDS_IN_CRLF)
		return error_set(reader->error, "the line ends inside a string; close it, or write "
						"the line break as \\n or \\r\\n");
	if (file->ending == ENDS_IN_CR)
		joined->text[start + length] = '\r';
	return 0;
}

static char *
skip_blanks(char *text)
{
	for (size_t size; (size = text_blank_size(text)) > 0;)
		text += size;
	return text;
}

/*
 * Returns the path that an @include line names, or NULL for any other line. The path points into
 * `line`, whose closing quote is overwritten.
 */
static const char *
included_path(char *line)
{
	char *open, *close, *rest;

	line = skip_blanks(line);
	if (strncmp(line, INCLUDE, strlen(INCLUDE)) != 0)
		return NULL;
	open = skip_blanks(line + strlen(INCLUDE));
	close = *open == '"' ? strchr(open + 1, '"') : NULL;
	if (close == NULL)
		return NULL;
	rest = skip_blanks(close + 1);
	if (*rest != '\0' && *rest != '#' && strncmp(rest, "//", 2) != 0)
		return NULL;
	*close = '\0';
	return open + 1;
}

static int read_file(struct include_reader *reader, const char *path, unsigned int depth);

static int
add_or_include(struct include_reader *reader, char *line, const struct text_file *file,
	       unsigned int depth)
{
	const char *path = reader->lexcheck.state == IN_CODE ? included_path(line) : NULL;

	if (path == NULL)
		return add_line(reader, line, file);
	if (depth == MAX_DEPTH || ++reader->files > MAX_FILES)
		return error_set(reader->error, "includes are limited to %d levels and %d files",
				 MAX_DEPTH, MAX_FILES);
	return read_file(reader, include_resolve_path(reader->arena, file->location.file, path),
			 depth + 1);
}

static int
read_lines(struct include_reader *reader, struct text_file *file, unsigned int depth)
{
	unsigned int last_closed_line = 0; /* the last line to end outside strings and comments */
	char *line;
	int status;

	while ((status = text_file_next(file, &line, reader->error)) > 0) {
		if (add_or_include(reader, line, file, depth) < 0)
			return -1;
		if (reader->lexcheck.state == IN_CODE)
			last_closed_line = file->location.line;
	}
	if (status < 0 || reader->lexcheck.state == IN_CODE)
		return status;
	/* libconfig would silently lose everything after an unclosed string or comment. */
	file->location.line = last_closed_line + 1;
	return error_set(reader->error, "the file ends inside a %s, which is open from here on",
			 reader->lexcheck.state == IN_STRING ? "string" : "comment");
}

static int
read_file(struct include_reader *reader, const char *path, unsigned int depth)
{
	struct text_file file;
	int status;

	if (text_file_open(&file, path, MAX_SIZE, SIZE_MAX, reader->error) < 0)
		return -1;
	reader->bytes += file.size;
	if (reader->bytes > MAX_SIZE)
		status = error_set(reader->error,
				   "the configuration is over %zu MiB; use delegation_files",
				   MAX_SIZE >> 20);
	else if (headroom_check(BYTES_PER_FILE_BYTE * reader->bytes, reader->error) < 0)
		status = -1;
	else if ((status = read_lines(reader, &file, depth)) < 0)
		text_file_blame(&file, reader->error);
	text_file_close(&file);
	return status;
}

int
include_read(struct include_text *joined, const char *path, struct arena *arena,
	     struct error *error)
{
	struct include_reader reader = { .joined = joined, .arena = arena, .error = error };
	int status;

	*joined = (struct include_text){ .text = memory_new(1) };
	path = arena_string(arena, path);
	ARRAY_APPEND(joined->spans, joined->span_count, ((struct include_span){ 0, { path, 1 } }));
	status = read_file(&reader, path, 0);
	joined->values = reader.lexcheck.values;
	return status;
}

void
include_release(struct include_text *joined)
{
	free(joined->text);
	free(joined->spans);
}

struct location
include_locate(const struct include_text *joined, unsigned int line)
{
	const struct include_span *span = joined->spans;

	line = RTE_MIN(line, joined->lines);
	/* Find, by binary search, the last span that starts at or before the line. */
	for (size_t count = joined->span_count; count > 1; count -= count / 2)
		if (span[count / 2].first_line <= line)
			span += count / 2;
	return (struct location){ span->from.file, span->from.line + (line - span->first_line) };
}

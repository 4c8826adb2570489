#include "config/parse/include.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "config/parse/lexcheck.h"
#include "textfile/text_file.h"

#define MAX_DEPTH 8
#define MAX_FILES 4096
#define MAX_SIZE ((size_t)128 << 20)
#define INCLUDE "@include"

struct source_reader {
	struct source *source;
	struct arena *arena;
	struct error *error;
	struct lexcheck lexcheck;
	size_t capacity, bytes; /* of the text, and of the files as saved */
	unsigned int files;
};

const char *
source_resolve(struct arena *arena, const char *file, const char *path)
{
	const char *slash = strrchr(file, '/');
	int folder_size = slash == NULL || path[0] == '/' ? 0 : (int)(slash + 1 - file);
	size_t size = folder_size + strlen(path) + 1;
	char *joined = arena_alloc(arena, size, 1);

	snprintf(joined, size, "%.*s%s", folder_size, file, path);
	return joined;
}

static void
note_origin(struct source *source, struct location from)
{
	struct source_span last = source->spans[source->span_count - 1];

	source->lines++;
	if (last.from.file != from.file ||
	    last.from.line + (source->lines - last.first_line) != from.line)
		ARRAY_APPEND(source->spans, source->span_count,
			     ((struct source_span){ source->lines, from }));
}

static int
add_line(struct source_reader *reader, const char *line, const struct text_file *file)
{
	struct source *source = reader->source;
	size_t start = source->size, length = strlen(line);

	if (start == 0 || source->text[start - 1] == '\n')
		note_origin(source, file->location);
	source->size += length + 1;
	if (source->size >= reader->capacity) {
		char *larger = memory_new(reader->capacity = 2 * source->size);

		memcpy(larger, source->text, start);
		free(source->text);
		source->text = larger;
	}
	memcpy(source->text + start, line, length);
	source->text[start + length] = '\n';
	if (lexcheck_line(&reader->lexcheck, source->text, start, reader->error) < 0)
		return -1;
	if (reader->lexcheck.state != IN_STRING)
		return 0;
	if (file->ending == ENDS_IN_CRLF)
		return error_set(reader->error, "the line ends inside a string; close it, or write "
						"the line break as \\n or \\r\\n");
	if (file->ending == ENDS_IN_CR)
		source->text[start + length] = '\r';
	return 0;
}

static char *
skip_blanks(char *text)
{
	for (size_t size; (size = text_blank_size(text)) > 0;)
		text += size;
	return text;
}

/* The file that a line includes, or NULL if it is no @include. Cuts the line short. */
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

static int read_file(struct source_reader *reader, const char *path, unsigned int depth);

static int
take_line(struct source_reader *reader, char *line, const struct text_file *file,
	  unsigned int depth)
{
	const char *path = reader->lexcheck.state == IN_CODE ? included_path(line) : NULL;

	if (path == NULL)
		return add_line(reader, line, file);
	if (depth == MAX_DEPTH || ++reader->files > MAX_FILES)
		return error_set(reader->error, "includes are limited to %d levels and %d files",
				 MAX_DEPTH, MAX_FILES);
	return read_file(reader, source_resolve(reader->arena, file->location.file, path),
			 depth + 1);
}

static int
read_lines(struct source_reader *reader, struct text_file *file, unsigned int depth)
{
	unsigned int whole_lines = 0; /* up to the last that did not end in a string or comment */
	char *line;
	int status;

	while ((status = text_file_next(file, &line, reader->error)) > 0) {
		if (take_line(reader, line, file, depth) < 0)
			return -1;
		if (reader->lexcheck.state == IN_CODE)
			whole_lines = file->location.line;
	}
	if (status < 0 || reader->lexcheck.state == IN_CODE)
		return status;
	/* libconfig would take either as the end of the file, and lose what came after. */
	file->location.line = whole_lines + 1;
	return error_set(reader->error, "the file ends inside a %s, which is open from here on",
			 reader->lexcheck.state == IN_STRING ? "string" : "comment");
}

static int
read_file(struct source_reader *reader, const char *path, unsigned int depth)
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
	else if ((status = read_lines(reader, &file, depth)) < 0)
		text_file_blame(&file, reader->error);
	text_file_close(&file);
	return status;
}

int
source_read(struct source *source, const char *path, struct arena *arena, struct error *error)
{
	struct source_reader reader = { .source = source, .arena = arena, .error = error };

	*source = (struct source){ .text = memory_new(1) };
	path = arena_string(arena, path);
	ARRAY_APPEND(source->spans, source->span_count, ((struct source_span){ 0, { path, 1 } }));
	return read_file(&reader, path, 0);
}

void
source_release(struct source *source)
{
	free(source->text);
	free(source->spans);
}

struct location
source_locate(const struct source *source, unsigned int line)
{
	const struct source_span *span = source->spans;

	line = RTE_MIN(line, source->lines);
	for (size_t count = source->span_count; count > 1; count -= count / 2)
		if (span[count / 2].first_line <= line)
			span += count / 2;
	return (struct location){ span->from.file, span->from.line + (line - span->first_line) };
}

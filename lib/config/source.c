#include "config/source.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"

#define MAX_DEPTH 8
#define MAX_FILES 4096
#define MAX_SIZE ((size_t)128 << 20)
#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define INCLUDE "@include"

enum lexical_state {
	IN_CODE,
	IN_STRING,
	IN_COMMENT,
};

struct scanner {
	struct source *source;
	struct arena *arena;
	struct error *error;
	size_t capacity;
	unsigned int files;
	enum lexical_state state;
	size_t comma; /* one more than the offset of a comma that nothing has followed yet, or 0 */
};

FILE *
source_open(const char *path, struct error *error)
{
	/* Without O_NONBLOCK, opening a FIFO would wait for a writer. */
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	char start[sizeof(BYTE_ORDER_MARK)] = "";
	struct stat status;
	FILE *file;

	if (fd < 0) {
		error_set(error, "cannot open %s: %s", path, strerror(errno));
		return NULL;
	}
	if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) ||
	    (file = fdopen(fd, "r")) == NULL) {
		error_set(error, "%s is not a regular file", path);
		close(fd);
		return NULL;
	}
	if (fread(start, 1, sizeof(start) - 1, file) == 0 || strcmp(start, BYTE_ORDER_MARK) != 0)
		rewind(file);
	return file;
}

int
source_next_line(FILE *file, char **line, size_t *capacity, struct location *location,
		 struct error *error)
{
	ssize_t size = getline(line, capacity, file);

	if (size < 0)
		return feof(file) ? 0 : error_set(error, "cannot read on: %s", strerror(errno));
	location->line++;
	if (strlen(*line) != (size_t)size)
		return error_set(error, "the file has NUL bytes; save it as UTF-8");
	return 1;
}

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

/* Steps over a name or a number, and refuses a number that libconfig would wrap. */
static int
scan_word(struct scanner *scanner, const char **at)
{
	const char *word = *at;

	while (isalnum((unsigned char)**at) || **at == '_')
		++*at;
	if (isdigit((unsigned char)*word) &&
	    strtoull(word, NULL, tolower(word[1]) == 'x' ? 16 : 10) > INT32_MAX)
		return error_set(scanner->error, "a number here is above the limit of %d",
				 INT32_MAX);
	return 0;
}

/* Scans one token of code, and moves past it. */
static int
scan_code(struct scanner *scanner, const char **at)
{
	char *text = scanner->source->text;
	char first = **at;

	if (first == '#' || strncmp(*at, "//", 2) == 0) {
		*at += strlen(*at);
		return 0;
	}
	if (strncmp(*at, "/*", 2) == 0) {
		scanner->state = IN_COMMENT;
		*at += 2;
		return 0;
	}
	if (first == '@')
		return error_set(scanner->error, "write " INCLUDE " \"FILE\" on a line of its own");
	if (scanner->comma != 0 && (first == ')' || first == ']'))
		text[scanner->comma - 1] = ' ';
	if (!isspace((unsigned char)first))
		scanner->comma = first == ',' ? *at - text + 1 : 0;
	if (isalnum((unsigned char)first))
		return scan_word(scanner, at);
	if (first == '"')
		scanner->state = IN_STRING;
	++*at;
	return 0;
}

static int
scan_line(struct scanner *scanner, const char *at)
{
	while (*at != '\0') {
		if (scanner->state == IN_CODE) {
			if (scan_code(scanner, &at) < 0)
				return -1;
		} else if (scanner->state == IN_STRING) {
			if (*at == '"')
				scanner->state = IN_CODE;
			at += *at == '\\' ? 2 : 1; /* every line ends in a newline */
		} else if (strncmp(at++, "*/", 2) == 0) {
			scanner->state = IN_CODE;
			at++;
		}
	}
	return 0;
}

static int
add_line(struct scanner *scanner, const char *line, struct location location)
{
	struct source *source = scanner->source;
	size_t start = source->size, length = strcspn(line, "\n");

	source->size += length + 1;
	if (source->size > MAX_SIZE)
		return error_set(scanner->error,
				 "the configuration is over %zu MiB; use delegation_files",
				 MAX_SIZE >> 20);
	if (source->size >= scanner->capacity) {
		char *larger = memory_new(scanner->capacity = 2 * source->size);

		memcpy(larger, source->text, start);
		free(source->text);
		source->text = larger;
	}
	memcpy(source->text + start, line, length);
	source->text[start + length] = '\n';
	ARRAY_APPEND(source->lines, source->line_count, location);
	return scan_line(scanner, source->text + start);
}

/* The file that a line includes, or NULL if it is no @include. Cuts the line short. */
static const char *
included_path(char *line)
{
	char *open, *close, *rest;

	line += strspn(line, " \t");
	if (strncmp(line, INCLUDE, strlen(INCLUDE)) != 0)
		return NULL;
	open = line + strlen(INCLUDE);
	open += strspn(open, " \t");
	close = *open == '"' ? strchr(open + 1, '"') : NULL;
	if (close == NULL)
		return NULL;
	rest = close + 1 + strspn(close + 1, " \t\r\n");
	if (*rest != '\0' && *rest != '#' && strncmp(rest, "//", 2) != 0)
		return NULL;
	*close = '\0';
	return open + 1;
}

static int read_file(struct scanner *scanner, const char *path, unsigned int depth);

static int
take_line(struct scanner *scanner, char *line, struct location location, unsigned int depth)
{
	const char *path = scanner->state == IN_CODE ? included_path(line) : NULL;

	if (path == NULL)
		return add_line(scanner, line, location);
	if (depth == MAX_DEPTH || ++scanner->files > MAX_FILES)
		return error_set(scanner->error, "includes are limited to %d levels and %d files",
				 MAX_DEPTH, MAX_FILES);
	return read_file(scanner, source_resolve(scanner->arena, location.file, path), depth + 1);
}

static int
read_file(struct scanner *scanner, const char *path, unsigned int depth)
{
	FILE *file = source_open(path, scanner->error);
	struct location location = { path, 0 };
	size_t capacity = 0;
	char *line = NULL;
	int status = 0;

	if (file == NULL)
		return -1;
	while (status == 0 &&
	       (status = source_next_line(file, &line, &capacity, &location, scanner->error)) > 0)
		status = take_line(scanner, line, location, depth);
	/* libconfig would take either as the end of the file, and lose what came after. */
	if (status == 0 && scanner->state != IN_CODE)
		status = error_set(scanner->error, "the file ends inside a %s",
				   scanner->state == IN_STRING ? "string" : "comment");
	free(line);
	fclose(file);
	return status < 0 ? error_wrap(scanner->error, "%s:%u", path, location.line) : 0;
}

int
source_read(struct source *source, const char *path, struct arena *arena, struct error *error)
{
	struct scanner scanner = { .source = source, .arena = arena, .error = error };

	*source = (struct source){ .text = memory_new(1) };
	path = arena_string(arena, path);
	/* Line 0 stands for the file as a whole. */
	ARRAY_APPEND(source->lines, source->line_count, ((struct location){ path, 1 }));
	return read_file(&scanner, path, 0);
}

void
source_release(struct source *source)
{
	free(source->text);
	free(source->lines);
}

struct location
source_locate(const struct source *source, unsigned int line)
{
	return source->lines[line < source->line_count ? line : source->line_count - 1];
}

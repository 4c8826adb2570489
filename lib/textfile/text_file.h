/*
 * The one way in which text files are read. UTF-16 and UTF-32, with or without a byte-order mark,
 * come out as UTF-8. In any other file each byte stays what it is, so a key keeps its meaning
 * whatever code page it was typed in. Lines may end in LF, CRLF or CR, and the last in nothing.
 */
#pragma once

#include <iconv.h>
#include <stdbool.h>

#include "base/error.h"
#include "textfile/location.h"

enum line_ending {
	ENDS_WITH_FILE,
	ENDS_IN_LF,
	ENDS_IN_CRLF,
	ENDS_IN_CR,
};

struct text_file {
	struct location location; /* of the latest line */
	enum line_ending ending;  /* likewise */
	size_t size;		  /* in bytes as saved, as far as is known */

	int fd;
	size_t max_size, max_line, bytes_read;
	const char *encoding; /* NULL unless it is converted */
	iconv_t converter;
	struct text_buffer {
		char *bytes;
		size_t start, end, capacity;
	} raw, text;
	bool ended, damaged;
};

/* Opens a regular file of up to `max_size` bytes. `path` must outlast it. */
int text_file_open(struct text_file *file, const char *path, size_t max_size, size_t max_line,
		   struct error *error);

/* Wipes what was read, since it may be a secret. */
void text_file_close(struct text_file *file);

/* Returns 1 and a line without its ending, good until the next call; 0 at the end; or -1. */
int text_file_next(struct text_file *file, char **line, struct error *error);

/* Puts "FILE:LINE: " before the error, and returns -1. */
int text_file_blame(const struct text_file *file, struct error *error);

/* A whole file, with LF for each line ending, or NULL. The caller frees it. */
char *text_file_load(const char *path, size_t max_size, struct error *error);

/* The size of the blank at `text`, or 0. Those that editors and web pages leave unseen count too.
 */
size_t text_blank_size(const char *text);

bool text_is_utf8(const char *text);

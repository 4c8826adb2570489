/*
 * Reads text files line by line, whichever editor or system saved them. UTF-16 and UTF-32, with or
 * without a byte-order mark, are converted to UTF-8. The bytes of any other file are left as they
 * are, so a secret keeps its value whatever code page it was typed in. A line may end in LF, CRLF
 * or CR, and the last line needs no ending.
 *
 * Any thread may open a file, and only that thread may then use it.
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
	enum line_ending ending;  /* of the latest line */
	size_t size;		  /* in bytes on disk, as far as is known */

	int fd;
	size_t max_size, max_line, bytes_read;
	const char *encoding; /* NULL unless the file is being converted */
	iconv_t converter;
	struct text_buffer {
		char *bytes;
		size_t start, end, capacity;
	} raw, text;  /* before and after conversion */
	bool ended;   /* read() has reached the end of the file */
	bool damaged; /* the bytes after those in `text` cannot be converted */
};

/* Opens a regular file of up to `max_size` bytes. `path` must stay valid while the file is open. */
int text_file_open(struct text_file *file, const char *path, size_t max_size, size_t max_line,
		   struct error *error);

/* Closes the file and wipes the buffers, which may hold a secret. */
void text_file_close(struct text_file *file);

/*
 * Sets `*line` to the next line without its ending, which stays valid until the next call. Returns
 * 1, or 0 at the end of the file, or -1.
 */
int text_file_next(struct text_file *file, char **line, struct error *error);

/* Puts "FILE:LINE: " before the error, and returns -1. */
int text_file_blame(const struct text_file *file, struct error *error);

/* Returns the whole file, with LF for each line ending, or NULL. The caller frees the result. */
char *text_file_load(const char *path, size_t max_size, struct error *error);

/*
 * Returns the size in bytes of the blank character at `text`, or 0 if there is none. The invisible
 * characters that editors and web pages leave in text count as blanks.
 */
size_t text_blank_size(const char *text);

bool text_is_utf8(const char *text);

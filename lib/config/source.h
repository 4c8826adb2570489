/*
 * The text that libconfig gets to see. libconfig 1.5 ends the process on an @include of a folder,
 * wraps large numbers without a word, and rejects a byte-order mark or a trailing comma with a bare
 * "syntax error". So files are read, joined and screened here, and it opens none itself.
 */
#pragma once

#include <stdio.h>

#include "config/config.h"

struct source {
	char *text;
	size_t size;
	struct location *lines; /* where each line of `text` came from */
	size_t line_count;
};

/* File names are kept in `arena`. Release the source whether or not this succeeds. */
int source_read(struct source *source, const char *path, struct arena *arena, struct error *error);
void source_release(struct source *source);

struct location source_locate(const struct source *source, unsigned int line);

/* Opens a regular file and steps over its byte-order mark. */
FILE *source_open(const char *path, struct error *error);

/* getline() that counts lines. Returns 1 for a line, 0 at the end and -1 for what is not text. */
int source_next_line(FILE *file, char **line, size_t *capacity, struct location *location,
		     struct error *error);

/* `path` as seen from the folder of `file`. */
const char *source_resolve(struct arena *arena, const char *file, const char *path);

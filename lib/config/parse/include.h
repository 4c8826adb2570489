/*
 * The text that libconfig gets to see. libconfig 1.5 ends the process on an @include of a folder,
 * and knows nothing of encodings. So files are read, joined and screened here, and it opens none
 * itself.
 */
#pragma once

#include "config/config.h"

struct source {
	char *text;
	size_t size;
	unsigned int lines;
	/* Runs of lines that follow each other in one file. */
	struct source_span {
		unsigned int first_line; /* in `text` */
		struct location from;
	} * spans;
	size_t span_count;
};

/* File names are kept in `arena`. Release the source whether or not this succeeds. */
int source_read(struct source *source, const char *path, struct arena *arena, struct error *error);
void source_release(struct source *source);

/* Where a line of the text came from. Line 0 stands for the file as a whole. */
struct location source_locate(const struct source *source, unsigned int line);

/* `path` as seen from the folder of `file`. */
const char *source_resolve(struct arena *arena, const char *file, const char *path);

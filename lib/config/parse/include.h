/*
 * Handles @include, by joining a configuration file and the files that it includes into one text.
 * libconfig parses that text, and opens no file itself. Its own @include is not used, because
 * libconfig 1.5 ends the process when told to include a directory, and knows nothing of encodings.
 * Each line passes through lexcheck.h as it is added.
 *
 * A struct include_text belongs to the thread that is loading.
 */
#pragma once

#include "config/config.h"

struct include_text {
	char *text;
	size_t size;
	size_t values; /* how many libconfig will find in it */
	unsigned int lines;
	/* Each span is a run of consecutive lines from one file. */
	struct include_span {
		unsigned int first_line; /* in `text` */
		struct location from;
	} * spans;
	size_t span_count;
};

/*
 * Reads `path` and all that it includes, keeping the file names in `arena`. Call include_release()
 * afterwards, even on failure.
 */
int include_read(struct include_text *joined, const char *path, struct arena *arena,
		 struct error *error);
void include_release(struct include_text *joined);

/* Returns the file and line from which a line of the text came. Line 0 means the top file. */
struct location include_locate(const struct include_text *joined, unsigned int line);

/* Returns `path` joined to the directory of `file`, or a copy of `path` if it is absolute. */
const char *include_resolve_path(struct arena *arena, const char *file, const char *path);

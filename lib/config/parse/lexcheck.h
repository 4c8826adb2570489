/*
 * A lexical check that runs over configuration text before libconfig parses it. It exists only to
 * work around libconfig, and knows nothing of ddtd's settings. It does three things:
 *
 * It fixes, in place, what has one clear meaning but would be rejected or depend on libconfig's
 * version: a comma at the end of a list, a no-break space, a leading zero.
 *
 * It refuses what libconfig would silently misread: a number that overflows, a missing comma
 * between two strings, a NUL in a string.
 *
 * It refuses input on which libconfig would spend minutes or gigabytes.
 *
 * No error message quotes the text, which may hold a secret. A struct lexcheck belongs to the
 * thread that is loading.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

#define LEXCHECK_MAX_NESTING 16

/* The state that is carried from line to line. Initialize it with zeros. */
struct lexcheck {
	enum {
		IN_CODE,
		IN_STRING,
		IN_COMMENT,
	} state;
	char previous;	    /* the first character of the latest token */
	size_t comma;	    /* the offset of that token, if it is a comma */
	size_t values;	    /* in the whole text so far */
	unsigned int depth; /* of open brackets; an index into `levels` */
	struct {
		bool is_list;
		unsigned int settings;
	} levels[LEXCHECK_MAX_NESTING + 1];
};

/*
 * Checks the last line of `text`, which begins at offset `start` and ends in a newline. A fix may
 * also change an earlier line.
 */
int lexcheck_line(struct lexcheck *lexcheck, char *text, size_t start, struct error *error);

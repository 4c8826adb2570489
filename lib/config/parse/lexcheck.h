/*
 * Goes over configuration text before libconfig does. It mends what has one meaning but that
 * libconfig rejects, and refuses what libconfig would misread or take minutes and gigabytes over.
 * No message shows any of the text, which may be a secret.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

#define LEXCHECK_MAX_NESTING 16

/* It starts as zeros. */
struct lexcheck {
	enum {
		IN_CODE,
		IN_STRING,
		IN_COMMENT,
	} state;
	char previous; /* the first character of the latest token */
	size_t comma;  /* the offset of that token, if it is a comma */
	size_t values;
	unsigned int depth;
	struct {
		bool is_list;
		unsigned int settings;
	} levels[LEXCHECK_MAX_NESTING + 1];
};

/* Screens the line at `start` in `text`. It ends in a newline, and nothing follows it yet. */
int lexcheck_line(struct lexcheck *lexcheck, char *text, size_t start, struct error *error);

/*
 * One row of a line file, be it typed by hand or exported from a spreadsheet. No prefix or address
 * holds a blank, a delimiter or a quote, so without a header all of those just part words. With
 * one, its delimiter parts cells, and it says what each is for.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define ROW_MAX_SIZE ((size_t)64 << 10)
#define ROW_MAX_WORDS 256
#define ROW_MAX_COLUMNS 256 /* any further ones are for the same as the last */

enum column_use {
	COLUMN_UNKNOWN,
	COLUMN_PREFIX,
	COLUMN_KIND,
	COLUMN_RLOCS,
	COLUMN_NOTE,
};

struct row_header {
	char delimiter; /* 0 if there is no header */
	uint8_t uses[ROW_MAX_COLUMNS];
};

struct row {
	size_t count;
	char *words[ROW_MAX_WORDS + 1]; /* ends with NULL; notes and comments are left out */
	unsigned int columns[ROW_MAX_WORDS];
	char delimiter; /* the first, or 0 */
	char storage[ROW_MAX_SIZE + 1];
};

/* row.c */

/* Returns 1, or 0 if the text ends inside quotes and needs another line, or -1. */
int row_split(struct row *row, const char *text, const struct row_header *header,
	      struct error *error);

/* row_header.c */

/* Whether a row that was split with no header has anything of an entry in it, however damaged. */
bool row_resembles_entry(const struct row *row);

/* If such a row names the columns of the prefix and the RLOCs, it becomes the header. */
bool row_to_header(const struct row *row, struct row_header *header);

/* Whether such a row calls its first column RLOCs, so that the usual order cannot hold. */
bool row_names_rlocs_first(const struct row *row);

/* Puts the words of a row under a header in the order of a plain line. */
int row_arrange(struct row *row, const struct row_header *header, struct error *error);

/*
 * Splits the rows of delegation and database files, and recognizes their headers and titles.
 *
 * Operators keep such lists in spreadsheets, and this module exists so that an export loads without
 * editing. All guessing about spreadsheets is here and in config/parse/line_file.c. The guesses
 * follow one rule: a row that might be a damaged entry is an error, and is never skipped.
 *
 * No prefix or address contains a blank, a delimiter or a quote, so without a header all of those
 * just separate words. With a header, only the header's delimiter separates cells, and the header
 * says what each column is for.
 *
 * The functions keep no state, so any thread may call them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define ROW_MAX_SIZE ((size_t)64 << 10)
#define ROW_MAX_WORDS 256
#define ROW_MAX_COLUMNS 256 /* further columns are treated like the last */

enum column_use {
	COLUMN_UNKNOWN,
	COLUMN_PREFIX,
	COLUMN_KIND,
	COLUMN_RLOCS,
	COLUMN_NOTE,
};

struct row_header {
	char delimiter;		       /* 0 if there is no header */
	uint8_t uses[ROW_MAX_COLUMNS]; /* enum column_use */
};

struct row {
	size_t count;
	char *words[ROW_MAX_WORDS + 1];	     /* ends with NULL; notes and comments are left out */
	unsigned int columns[ROW_MAX_WORDS]; /* the column of each word */
	char delimiter;			     /* the first delimiter in the row, or 0 */
	char storage[ROW_MAX_SIZE + 1];
};

/* row.c */

/* Splits `text`. Returns 1, or 0 if the text ends inside quotes and needs another line, or -1. */
int row_split(struct row *row, const char *text, const struct row_header *header,
	      struct error *error);

/* row_header.c. The first three functions take a row that was split without a header. */

/* Returns whether any part of the row looks like part of an entry, even a damaged one. */
bool row_resembles_entry(const struct row *row);

/* Fills in `header` and returns true, if the row names a prefix column and an RLOC column. */
bool row_to_header(const struct row *row, struct row_header *header);

/* Returns whether the row names its first column as RLOCs, which rules out the default order. */
bool row_names_rlocs_first(const struct row *row);

/* Reorders the words of a row, by its header, into those of a plain line: prefix, type, RLOCs. */
int row_arrange(struct row *row, const struct row_header *header, struct error *error);

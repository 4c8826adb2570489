/* Tells titles and headers from entries, and reorders a row by its header. */
#include <ctype.h>
#include <string.h>

#include "textfile/row.h"

#define MAX_NAME 32
#define DIGITS "0123456789"

/* The names of each kind of column: lower-case letters only, with a space on either side. */
static const char *const column_names[] = {
	[COLUMN_PREFIX] = " prefix prefixes eid eids eidprefix xeid xeidprefix ",
	[COLUMN_KIND] = " type kind ",
	[COLUMN_RLOCS] = " rloc rlocs locator locators address addresses ",
	[COLUMN_NOTE] = " name customer comment comments description remark remarks ",
};

/*
 * Returns the use that a header's cell names. The cell starts at word `*index`, which is moved to
 * the next cell.
 */
static enum column_use
name_use(const struct row *row, size_t *index)
{
	unsigned int column = row->columns[*index];
	char name[MAX_NAME] = " ";
	size_t size = 1;

	for (; *index < row->count && row->columns[*index] == column; ++*index)
		for (const char *at = row->words[*index]; *at != '\0'; at++)
			if (isalpha((unsigned char)*at) && size < sizeof(name) - 2)
				name[size++] = (char)tolower((unsigned char)*at);
	name[size] = ' ';
	if (strncmp(name, " note", strlen(" note")) == 0)
		return COLUMN_NOTE;
	for (enum column_use use = COLUMN_PREFIX; use <= COLUMN_NOTE; use++)
		if (strstr(column_names[use], name) != NULL)
			return use;
	return COLUMN_UNKNOWN;
}

static bool
is_kind(const char *word)
{
	return strcasecmp(word, "node") == 0 || strcasecmp(word, "map-server") == 0;
}

static size_t
occurrences(const char *word, char character)
{
	size_t count = 0;

	for (; *word != '\0'; word++)
		count += *word == character;
	return count;
}

/*
 * Returns whether a word looks like an address or a prefix, even a damaged one. Titles often hold
 * dates, times and version numbers, so those do not count. The first word is where a prefix
 * belongs, so there a time, a version or a long number does count: a spreadsheet may have turned an
 * address into a number by dropping its dots.
 */
static bool
resembles_address(const char *word, bool is_first)
{
	size_t dots = occurrences(word, '.'), colons = occurrences(word, ':');
	const char *slash = strchr(word, '/'), *dot = strrchr(word, '.');
	bool is_date = dots == 2 && slash == NULL && strspn(dot + 1, DIGITS) == strlen("2000");

	if (strpbrk(word, DIGITS) == NULL)
		return is_first && strcmp(word, "*") == 0;
	return dots >= 3 || colons >= 4 || strstr(word, "::") != NULL ||
	       (word[0] == '[' && isdigit((unsigned char)word[1])) ||
	       (dots + colons > 0 && slash != NULL && isdigit((unsigned char)slash[1])) ||
	       (is_first && strspn(word, DIGITS) >= strlen("1000000")) ||
	       (is_first && dots + colons > 0 && isdigit((unsigned char)word[0]) && !is_date);
}

bool
row_resembles_entry(const struct row *row)
{
	bool names_columns = name_use(row, &(size_t){ 0 }) == COLUMN_PREFIX;

	for (size_t i = 0; i < row->count; i++) {
		bool fills_cell = (i == 0 || row->columns[i - 1] != row->columns[i]) &&
				  (i + 1 == row->count || row->columns[i + 1] != row->columns[i]);

		if (resembles_address(row->words[i], i == 0) ||
		    (is_kind(row->words[i]) && !names_columns &&
		     (row->delimiter != 0 ? fills_cell : i == 1)))
			return true;
	}
	return false;
}

bool
row_to_header(const struct row *row, struct row_header *header)
{
	struct row_header found = { .delimiter = row->delimiter };
	size_t index = 0;

	for (unsigned int column = 0; column < ROW_MAX_COLUMNS; column++) {
		if (index < row->count && row->columns[index] == column)
			found.uses[column] = name_use(row, &index);
		else if (column > 0 && found.uses[column - 1] == COLUMN_RLOCS)
			found.uses[column] = COLUMN_RLOCS;
	}
	if (memchr(found.uses, COLUMN_PREFIX, sizeof(found.uses)) == NULL ||
	    memchr(found.uses, COLUMN_RLOCS, sizeof(found.uses)) == NULL)
		return false;
	*header = found;
	return true;
}

bool
row_names_rlocs_first(const struct row *row)
{
	return row->columns[row->count - 1] != row->columns[0] &&
	       name_use(row, &(size_t){ 0 }) == COLUMN_RLOCS;
}

int
row_arrange(struct row *row, const struct row_header *header, struct error *error)
{
	char *prefix = NULL, *kind = NULL;
	size_t rlocs = 0, leading;

	for (size_t i = 0; i < row->count; i++) {
		enum column_use use = header->uses[row->columns[i]];
		char *word = row->words[i], **single = use == COLUMN_PREFIX ? &prefix : &kind;

		/* An unknown column might hold an instance or a length, so it cannot be ignored. */
		if (use == COLUMN_UNKNOWN && !is_kind(word))
			return error_set(error,
					 "the header does not say what column %u is for; call it "
					 "Prefix, Type or RLOC, or Note to have it ignored",
					 row->columns[i] + 1);
		if (use == COLUMN_RLOCS)
			row->words[rlocs++] = word;
		else if (*single == NULL)
			*single = word;
		else
			return error_set(
				error, "column %u: expected just one %s", row->columns[i] + 1,
				use == COLUMN_PREFIX ? "prefix" : "'node' or 'map-server'");
	}
	if (prefix == NULL)
		return error_set(error, "the prefix's cell is empty");
	leading = row->count - rlocs;
	memmove(row->words + leading, row->words, rlocs * sizeof(*row->words));
	row->words[0] = prefix;
	if (kind != NULL)
		row->words[1] = kind;
	return 0;
}

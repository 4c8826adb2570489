/* Splits a row into cells and words. Quoting follows RFC 4180 section 2. */
#include "textfile/row.h"

#include <string.h>

#include <rte_common.h>

#include "base/memory.h"
#include "textfile/text_file.h"
#include "xeid/ip.h"

#define DELIMITERS ",;\t|"
#define CAPITALS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

struct splitter {
	struct row *row;
	const struct row_header *header;
	struct error *error;
	const char *at;
	char *out;
	unsigned int column;
	bool quoted;
	bool in_cell;	 /* the current cell already has a word */
	bool is_comment; /* the whole row is a comment, whose quotes may span lines */
};

static bool
is_delimiter(char character)
{
	return character == ',' || character == ';' || character == '\t' || character == '|';
}

static bool
in_note(const struct splitter *splitter)
{
	return splitter->header->uses[splitter->column] == COLUMN_NOTE;
}

/*
 * Returns whether `text` starts with what a spreadsheet exports for a failed formula. A translated
 * error such as #BEZUG! looks like a short comment, so it counts only if `in_any_language` is set.
 */
static bool
is_formula_error(const char *text, bool in_any_language)
{
	static const char *const known[] = { "#N/A", "#N/D", "#NV", "#REF!", "#VALUE!", "#NAME?" };
	size_t size = 1 + strspn(text + 1, CAPITALS "/0");
	bool exclaims = text[size] == '!' || text[size] == '?';
	bool found = in_any_language && exclaims && size > 2;

	size += exclaims;
	for (size_t i = 0; i < RTE_DIM(known); i++)
		found |= size == strlen(known[i]) && memcmp(text, known[i], size) == 0;
	return found && strchr(DELIMITERS "\"", text[size]) != NULL;
}

/* Returns whether a cell after the current one starts with an IP address. */
static bool
has_address_cell(const char *text)
{
	while (*(text += strcspn(text, DELIMITERS)) != '\0') {
		char cell[sizeof(struct ip_text)] = "";
		struct ip_addr ip;

		text += strspn(text, DELIMITERS " \"");
		memcpy(cell, text, RTE_MIN(strcspn(text, DELIMITERS " \""), sizeof(cell) - 1));
		if (ip_parse(cell, &ip))
			return true;
	}
	return false;
}

/*
 * Skips a comment. In a spreadsheet, a # may instead start a formula's error or a note, so this
 * fails wherever skipping could lose data.
 */
static int
skip_comment(struct splitter *splitter)
{
	const struct row *row = splitter->row;
	const char *at = splitter->at;
	bool has_cells = splitter->header->delimiter != 0 || splitter->quoted ||
			 (row->delimiter != 0 && row->delimiter != '\t');

	if (!splitter->in_cell && is_formula_error(at, has_cells || row->count == 0) &&
	    (has_cells || row->count > 0 || has_address_cell(at)))
		return error_set(splitter->error,
				 "a cell holds the error of a formula, not a value");
	if (in_note(splitter) && has_address_cell(at))
		return error_set(splitter->error,
				 "is this a comment, or a note that starts with #? "
				 "Delete the row, or the #");
	if (splitter->quoted) {
		splitter->is_comment |= row->count == 0 && splitter->column == 0;
		splitter->at += strcspn(at, "\"\n");
		return 0;
	}
	if (has_cells && row->count > 0 && has_address_cell(at))
		return error_set(splitter->error,
				 "a comment hides an address in a later cell; move "
				 "the comment to the end, or delete the address");
	splitter->at += strlen(at);
	return 0;
}

static int
take_word(struct splitter *splitter)
{
	struct row *row = splitter->row;
	const char *at = splitter->at;
	char *word = splitter->out, *out = word;

	/* The first test is a shortcut for the characters of addresses and names. */
	do
		*out++ = *at++;
	while ((*at > ',' && *at < '|' && *at != ';') ||
	       (*at != '\0' && !is_delimiter(*at) && text_blank_size(at) == 0 && *at != '#' &&
		(*at != '"' || !splitter->quoted)));
	splitter->at = at;
	splitter->in_cell = true;
	if (splitter->is_comment || in_note(splitter))
		return 0;
	if (row->count == ROW_MAX_WORDS)
		return error_set(splitter->error, "a row is limited to %d words", ROW_MAX_WORDS);
	*out++ = '\0';
	splitter->out = out;
	row->columns[row->count] = splitter->column;
	row->words[row->count++] = word;
	return 0;
}

/* Handles a quote, which opens or closes a quoted cell, or else is part of a word. */
static int
take_quote(struct splitter *splitter)
{
	const char *next = splitter->at + 1;

	if (splitter->quoted ? *next == '"'
			     : splitter->in_cell && splitter->header->delimiter != 0) {
		splitter->at += splitter->quoted;
		return take_word(splitter);
	}
	if (splitter->quoted && *next != '\0' && !is_delimiter(*next) && *next != '#' &&
	    text_blank_size(next) == 0)
		return error_set(
			splitter->error,
			"text follows a closing quote; a quote is missing, or one too many");
	splitter->quoted = !splitter->quoted;
	splitter->at = next;
	return 0;
}

static void
take_delimiter(struct splitter *splitter)
{
	char delimiter = *splitter->at++, wanted = splitter->header->delimiter;

	if (splitter->quoted || (wanted != 0 && delimiter != wanted))
		return;
	if (splitter->row->delimiter == 0)
		splitter->row->delimiter = delimiter;
	splitter->column += splitter->column < ROW_MAX_COLUMNS - 1;
	splitter->in_cell = false;
}

int
row_split(struct row *row, const char *text, const struct row_header *header, struct error *error)
{
	struct splitter splitter = {
		.row = row, .header = header, .error = error, .at = text, .out = row->storage
	};
	int status = 0;

	row->count = 0;
	row->delimiter = 0;
	while (*splitter.at != '\0' && status == 0) {
		bool starts_row = splitter.column == 0 && !splitter.in_cell;
		size_t blank;

		if (is_delimiter(*splitter.at))
			take_delimiter(&splitter);
		else if ((blank = text_blank_size(splitter.at)) > 0)
			splitter.at += blank;
		else if (*splitter.at == '"')
			status = take_quote(&splitter);
		else if (*splitter.at == '#' && (starts_row || !in_note(&splitter)))
			status = skip_comment(&splitter);
		else
			status = take_word(&splitter);
	}
	row->words[row->count] = NULL;
	return status < 0 ? -1 : !splitter.quoted;
}

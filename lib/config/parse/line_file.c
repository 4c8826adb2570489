/*
 * Reads delegation files and ddtetr's database files, which have one entry on each line. They exist
 * because libconfig needs seconds and a gigabyte for a million entries. Such a file may be a
 * spreadsheet's export, so this code also decides which rows are titles or headers, with the help
 * of textfile/row.h.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/parse/settings.h"
#include "textfile/row.h"
#include "textfile/text_file.h"

#define MAX_SIZE ((size_t)2 << 30) /* of all such files together */
#define MAX_FILES UINT16_MAX
#define MAX_ROW_LINES 64
#define MAX_TITLES 16

struct line_reader {
	struct loader *loader;
	line_parser *parse;
	struct text_file file;
	struct location location; /* where the row starts */
	struct row_header header;
	unsigned int titles;	  /* how many title rows were skipped */
	unsigned int first_title; /* the line of the first */
	bool has_entries;
	struct row row;
	char text[ROW_MAX_SIZE + 1];
};

static const struct row_header no_header;

int
line_file_rlocs(char **words, struct rloc_set *rlocs, struct error *error)
{
	for (rlocs->count = 0; *words != NULL; words++)
		if (settings_add_rloc(rlocs, *words, error) < 0)
			return -1;
	return rlocs->count > 0 ? 0 : error_set(error, "expected at least one RLOC");
}

/*
 * Reads and splits the next row, which spans several lines if a quoted cell does. Returns 1, or 0
 * at the end of the file, or -1.
 */
static int
next_row(struct line_reader *reader, struct error *error)
{
	size_t size = 0;

	reader->location.line = reader->file.location.line + 1;
	for (unsigned int lines = 0; lines < MAX_ROW_LINES; lines++) {
		char *line;
		int status = text_file_next(&reader->file, &line, error);

		if (status < 0)
			reader->location = reader->file.location;
		if (status < 0 || (status == 0 && lines == 0))
			return status;
		if (status == 0 || size + strlen(line) > ROW_MAX_SIZE)
			break;
		size = stpcpy(reader->text + size, line) - reader->text;
		status = row_split(&reader->row, reader->text, &reader->header, error);
		if (status != 0)
			return status;
		reader->text[size++] = '\n';
	}
	return error_set(error, "a quote is not closed within %d lines and %zu KiB", MAX_ROW_LINES,
			 ROW_MAX_SIZE >> 10);
}

/*
 * Returns whether the first cell is empty and the first word could be an RLOC. Without a header,
 * that RLOC would be mistaken for the missing prefix. Leading tabs count as indentation unless the
 * file has titles.
 */
static bool
may_lack_prefix(const struct line_reader *reader)
{
	const struct row *row = &reader->row;

	return row->columns[0] > 0 && (row->delimiter != '\t' || reader->titles > 0) &&
	       strpbrk(row->words[0], "/[*") == NULL;
}

static int
parse_entry(struct line_reader *reader, struct error *error)
{
	struct row *row = &reader->row;

	if (reader->header.delimiter != 0) {
		if (row_arrange(row, &reader->header, error) < 0)
			return -1;
	} else if (may_lack_prefix(reader)) {
		return error_set(error, "the first cell is empty, and the next is no prefix with "
					"a length");
	}
	return reader->parse(reader->loader->model, row->words, reader->location, error);
}

static int
skip_title(struct line_reader *reader, struct error *error)
{
	if (row_names_rlocs_first(&reader->row))
		return error_set(error, "the header must call one column Prefix");
	if (reader->titles++ == 0)
		reader->first_title = reader->location.line;
	if (reader->titles <= MAX_TITLES)
		return 0;
	reader->location.line = reader->first_title;
	return error_set(error, "expected a prefix and its RLOCs, after at most %d rows of titles",
			 MAX_TITLES);
}

/*
 * Parses a row as an entry. A row that is no entry may be a header, even in the middle of a file,
 * since exports get concatenated. At the top of the file it may also be a title. Any other row
 * fails with the error from parsing it as an entry.
 */
static int
handle_row(struct line_reader *reader, struct error *error)
{
	bool at_top = !reader->has_entries && reader->header.delimiter == 0;
	struct row *row = &reader->row;
	struct error unused;
	struct xeid prefix;

	if (row->count == 0)
		return 0;
	if (parse_entry(reader, error) == 0) {
		reader->has_entries = true;
		return 0;
	}
	if (row_split(row, reader->text, &no_header, &unused) <= 0 || row->count == 0)
		return -1;
	if (!row_resembles_entry(row)) {
		if (row_to_header(row, &reader->header))
			return 0;
		return at_top ? skip_title(reader, error) : -1;
	}
	if (!at_top || xeid_parse(row->words[0], &prefix, &unused) == 0)
		return -1;
	/* A single word may be a secret, from a file named by mistake, so do not quote it. */
	if (row->count == 1)
		error_set(error, "expected a prefix and its RLOCs");
	text_append(error->text, sizeof(error->text), " (if this row is a title, start it with #)");
	return -1;
}

static int
read_rows(struct line_reader *reader, struct error *error)
{
	int status;

	while ((status = next_row(reader, error)) > 0)
		if (handle_row(reader, error) < 0)
			return -1;
	if (status < 0 || reader->titles == 0 || reader->has_entries ||
	    reader->header.delimiter != 0)
		return status;
	reader->location.line = reader->first_title;
	return error_set(error, "expected a prefix and its RLOCs, but no row has them");
}

static int
read_file(struct line_reader *reader, const config_setting_t *value)
{
	struct loader *loader = reader->loader;
	const struct location *at = &reader->location;
	int status;

	if (text_file_open(&reader->file, at->file, MAX_SIZE, ROW_MAX_SIZE, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	loader->line_file_bytes += reader->file.size;
	if (loader->line_file_bytes > MAX_SIZE || ++loader->line_files > MAX_FILES)
		status = settings_fail(loader, value, "the limit is %d files, and %zu MiB in all",
				       MAX_FILES, MAX_SIZE >> 20);
	else if ((status = read_rows(reader, loader->error)) < 0)
		error_wrap(loader->error, "%s:%u", at->file, at->line);
	text_file_close(&reader->file);
	return status;
}

int
line_file_read(struct loader *loader, const config_setting_t *value, line_parser *parse)
{
	struct line_reader *reader = memory_new(sizeof(*reader));
	int status;

	reader->loader = loader;
	reader->parse = parse;
	reader->location.file = settings_path(loader, value);
	status = reader->location.file != NULL ? read_file(reader, value) : -1;
	free(reader);
	return status;
}

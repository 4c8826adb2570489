/* Prints replies as JSON or as text. In text, an object is indented lines and a listing a table. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "ddtctl.h"

#define KEY_WIDTH 28
#define GAP 2

struct cell {
	char text[16384]; /* as much as one reply can hold */
};

static void
append_value(struct cell *cell, json_t *value)
{
	json_t *element;
	size_t i;

	if (json_is_integer(value))
		text_append(cell->text, sizeof(cell->text), "%" JSON_INTEGER_FORMAT,
			    json_integer_value(value));
	else if (json_is_string(value))
		text_append(cell->text, sizeof(cell->text), "%s", json_string_value(value));
	json_array_foreach(value, i, element) {
		text_append(cell->text, sizeof(cell->text), "%s", i > 0 ? " " : "");
		append_value(cell, element);
	}
}

static const char *
cell_text(struct cell *cell, json_t *value)
{
	cell->text[0] = '\0';
	append_value(cell, value);
	return cell->text[0] != '\0' ? cell->text : "-";
}

static void
print_fields(json_t *object, int indent)
{
	struct cell cell;
	const char *key;
	json_t *value;

	json_object_foreach(object, key, value) {
		if (json_is_object(value)) {
			printf("%*s%s:\n", indent, "", key);
			print_fields(value, indent + GAP);
		} else {
			printf("%*s%-*s %s\n", indent, "", KEY_WIDTH - indent, key,
			       cell_text(&cell, value));
		}
	}
}

void
print_object(json_t *object, bool json)
{
	if (json) {
		json_dumpf(object, stdout, JSON_INDENT(2));
		putchar('\n');
	} else {
		print_fields(object, 0);
	}
}

/* Returns a column's heading, which is the field's name in capitals. */
static const char *
heading_text(struct cell *cell, const char *key)
{
	snprintf(cell->text, sizeof(cell->text), "%s", key);
	for (char *at = cell->text; *at != '\0'; at++)
		*at = (char)toupper(*at);
	return cell->text;
}

enum row_pass {
	PASS_MEASURE,
	PASS_HEADINGS,
	PASS_CELLS,
};

static void
pass_over_row(struct listing *listing, json_t *row, enum row_pass pass)
{
	size_t column = 0;
	struct cell cell;
	const char *key;
	json_t *value;

	json_object_foreach(row, key, value) {
		const char *text =
			pass == PASS_HEADINGS ? heading_text(&cell, key) : cell_text(&cell, value);
		int *width = &listing->widths[column++ % MAX_COLUMNS];
		int needed = (int)(strlen(text) > strlen(key) ? strlen(text) : strlen(key)) + GAP;

		if (pass == PASS_MEASURE)
			*width = needed > *width ? needed : *width;
		else if (column < json_object_size(row))
			printf("%-*s", *width, text);
		else
			puts(text);
	}
}

/* Each page is printed as it arrives, so a later page can widen a column but never narrow it. */
void
print_page(struct listing *listing, json_t *entries)
{
	const char *position;
	json_t *row;

	if (!listing->json)
		json_object_foreach(entries, position, row)
			pass_over_row(listing, row, PASS_MEASURE);
	json_object_foreach(entries, position, row) {
		if (listing->json) {
			fputs(listing->rows == 0 ? "[\n  " : ",\n  ", stdout);
			json_dumpf(row, stdout, 0);
		} else {
			if (listing->rows == 0)
				pass_over_row(listing, row, PASS_HEADINGS);
			pass_over_row(listing, row, PASS_CELLS);
		}
		listing->rows++;
	}
}

void
print_end(const struct listing *listing)
{
	if (listing->json)
		puts(listing->rows == 0 ? "[]" : "\n]");
	else if (listing->rows == 0)
		puts("none");
}

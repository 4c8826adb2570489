#include "support/manual.h"

#include <stdlib.h>
#include <string.h>

#include "support/unit.h"
#include "textfile/text_file.h"

#define MAX_PAGE_SIZE ((size_t)1 << 20)
#define END_MARKER "<!-- end -->\n"

/* Returns a copy of `text` with the block written anew, or NULL if there is no such block. */
static char *
regenerate(const char *text, const char *name, manual_writer *write, const void *argument)
{
	char marker[128], *result;
	const char *start, *end;
	size_t size;
	FILE *out;

	snprintf(marker, sizeof(marker), "<!-- generated: %s -->\n", name);
	start = strstr(text, marker);
	end = start != NULL ? strstr(start, END_MARKER) : NULL;
	if (end == NULL)
		return NULL;
	out = open_memstream(&result, &size);
	if (out == NULL)
		test_die("out of memory");
	fprintf(out, "%.*s%s\n", (int)(start - text), text, marker);
	write(out, argument);
	fprintf(out, "\n%s", end);
	fclose(out);
	return result;
}

static void
save(const char *page, const char *text)
{
	FILE *file = fopen(page, "w");

	if (file == NULL || fputs(text, file) < 0 || fclose(file) != 0)
		test_die("cannot write %s", page);
}

void
manual_check_block(const char *page, const char *name, manual_writer *write, const void *argument)
{
	struct error error;
	char *text = text_file_load(page, MAX_PAGE_SIZE, &error), *expected;

	if (text == NULL)
		test_die("%s", error.text);
	expected = regenerate(text, name, write, argument);
	if (expected == NULL)
		CHECK(false, "%s has no generated block '%s'", page, name);
	else if (getenv("UPDATE_DOCS") != NULL)
		save(page, expected);
	else
		CHECK(strcmp(text, expected) == 0,
		      "the block '%s' in %s differs from the code; run 'make docs'", name, page);
	free(expected);
	free(text);
}

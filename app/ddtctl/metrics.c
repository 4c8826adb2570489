/* Fetches the daemon's metrics, and prints them as Prometheus's text or as JSON. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/program.h"
#include "ddtctl.h"

/* Returns the text of all the pages for the caller to free, or NULL on failure. */
static char *
fetch_text(int fd, struct error *error)
{
	struct query query = { .verb = "metrics" };
	json_t *page = NULL, *piece;
	char *text;
	size_t size, i;
	FILE *out = open_memstream(&text, &size);

	if (out == NULL)
		memory_exhausted(0);
	do {
		json_t *previous = page;

		page = client_call(fd, &query, error);
		json_decref(previous);
		json_array_foreach(json_object_get(page, "text"), i, piece)
			fwrite(json_string_value(piece), 1, json_string_length(piece), out);
		query.cursor = json_string_value(json_object_get(page, "next"));
	} while (query.cursor != NULL);
	fclose(out);
	if (page == NULL) {
		free(text);
		return NULL;
	}
	json_decref(page);
	return text;
}

json_t *
metrics_fetch(int fd, struct error *error)
{
	char *text = fetch_text(fd, error), *rest;
	json_t *samples;

	if (text == NULL)
		return NULL;
	samples = json_object();
	for (char *line = strtok_r(text, "\n", &rest); line != NULL;
	     line = strtok_r(NULL, "\n", &rest)) {
		char *space = strrchr(line, ' ');

		if (line[0] == '#' || space == NULL)
			continue;
		*space = '\0';
		json_object_set_new(samples, line, json_integer(strtoll(space + 1, NULL, 10)));
	}
	free(text);
	return samples;
}

int
metrics_print(int fd, bool json, struct error *error)
{
	json_t *samples = json ? metrics_fetch(fd, error) : NULL;
	char *text = json ? NULL : fetch_text(fd, error);

	if (samples != NULL)
		print_object(samples, true);
	else if (text != NULL)
		fputs(text, stdout);
	else
		return -1;
	json_decref(samples);
	free(text);
	return program_flush(error);
}

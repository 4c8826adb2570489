/* Files with an entry on each line, since libconfig needs seconds and a gigabyte for a million. */
#include <stdlib.h>

#include "config/settings.h"

#define BLANKS " \t\r\n"
#define MAX_WORDS                                                                      \
	(RLOC_SET_MAX + 3) /* with one more than any entry has, to be found fault with \
			    */

int
line_file_rlocs(char **words, struct rloc_set *rlocs, struct error *error)
{
	for (rlocs->count = 0; *words != NULL; words++)
		if (settings_add_rloc(rlocs, *words, error) < 0)
			return -1;
	return rlocs->count > 0 ? 0 : error_set(error, "expected at least one RLOC");
}

static int
take_line(struct loader *loader, char *line, struct location location, line_parser *parse)
{
	char *words[MAX_WORDS + 1], *rest;
	size_t count = 0;

	line[strcspn(line, "#")] = '\0';
	for (char *word = strtok_r(line, BLANKS, &rest); word != NULL && count < MAX_WORDS;
	     word = strtok_r(NULL, BLANKS, &rest))
		words[count++] = word;
	words[count] = NULL;
	return count > 0 ? parse(loader->model, words, location, loader->error) : 0;
}

int
line_file_read(struct loader *loader, const config_setting_t *value, line_parser *parse)
{
	struct location location = { settings_path(loader, value), 0 };
	FILE *file = location.file != NULL ? source_open(location.file, loader->error) : NULL;
	size_t capacity = 0;
	char *line = NULL;
	int status = 0;

	if (file == NULL)
		return location.file == NULL
			       ? -1
			       : settings_fail(loader, value, "%s", loader->error->text);
	while (status == 0 &&
	       (status = source_next_line(file, &line, &capacity, &location, loader->error)) > 0)
		status = take_line(loader, line, location, parse);
	free(line);
	fclose(file);
	return status < 0 ? error_wrap(loader->error, "%s:%u", location.file, location.line) : 0;
}

/* Delegations a line at a time, since libconfig needs seconds and a gigabyte for a million. */
#include <stdlib.h>

#include "config/rules.h"
#include "config/settings.h"

#define BLANKS " \t\r\n"

static int
parse_line(struct config *config, char *line, struct location location, struct error *error)
{
	struct xeid_list prefixes;
	const char *prefix, *type;
	struct rloc_set rlocs;
	bool map_servers;
	char *rest;

	line[strcspn(line, "#")] = '\0';
	prefix = strtok_r(line, BLANKS, &rest);
	if (prefix == NULL)
		return 0;
	if (xeid_parse_list(prefix, &prefixes, error) < 0)
		return -1;

	type = strtok_r(NULL, BLANKS, &rest);
	map_servers = type != NULL && strcasecmp(type, "map-server") == 0;
	if (!map_servers && (type == NULL || strcasecmp(type, "node") != 0))
		return error_set(error, "expected 'node' or 'map-server' after the prefix");

	rlocs.count = 0;
	for (const char *rloc; (rloc = strtok_r(NULL, BLANKS, &rest)) != NULL;)
		if (settings_add_rloc(&rlocs, rloc, error) < 0)
			return -1;
	if (rlocs.count == 0)
		return error_set(error, "expected at least one RLOC after '%s'", type);
	return rules_add(config, &config->rules,
			 rule_with_rlocs(config, RULE_DELEGATION, &rlocs, map_servers), &prefixes,
			 location, error);
}

int
delegation_file_read(struct config *config, const char *path, struct error *error)
{
	struct location location = { path, 0 };
	FILE *file = source_open(path, error);
	char *line = NULL;
	size_t capacity = 0;
	int status = 0;

	if (file == NULL)
		return -1;
	while (status == 0 &&
	       (status = source_next_line(file, &line, &capacity, &location, error)) > 0)
		status = parse_line(config, line, location, error);
	free(line);
	fclose(file);
	return status < 0 ? error_wrap(error, "%s:%u", path, location.line) : 0;
}

/*
 * Fuzzes the loader of delegation files, and gives ddtetr the same input as a database file.
 * Delegations that load must be unchanged after being written in plain form and loaded again.
 */
#include <limits.h>
#include <stdlib.h>

#include "config/etr_config.h"
#include "fuzz.h"

static char ddtd_path[PATH_MAX], ddtetr_path[PATH_MAX];

/*
 * Loads `bytes` as a delegation file, and returns its delegations as text, which the caller frees.
 * Returns NULL and sets the error if the file does not load.
 */
static char *
load_as_text(struct reader bytes, struct error *error)
{
	struct config *config;
	size_t size;
	char *text;
	FILE *out;

	fuzz_file("lines", bytes);
	config = config_load(ddtd_path, error);
	if (config == NULL)
		return NULL;
	out = open_memstream(&text, &size);
	REQUIRE(out != NULL);
	for (size_t i = 0; i < config->rules.count; i++) {
		const struct rule *rule = &config->rules.items[i];

		if (rule->kind != RULE_DELEGATION)
			continue;
		fprintf(out, "%s %s", xeid_text(&rule->prefix).text,
			rule->map_servers ? "map-server" : "node");
		for (unsigned int j = 0; j < rule->rloc_count; j++)
			fprintf(out, " %s", ip_text(&rule->rlocs[j]).text);
		fputc('\n', out);
	}
	fclose(out);
	config_free(config);
	return text;
}

void
fuzz_start(void)
{
	snprintf(ddtd_path, sizeof(ddtd_path), "%s",
		 scratch_file("ddtd.conf", "listen = [ \"192.0.2.1\" ]; authoritative = [ \"*\" ];"
					   "delegation_files = [ \"lines\" ];"));
	snprintf(ddtetr_path, sizeof(ddtetr_path), "%s",
		 scratch_file("ddtetr.conf",
			      "listen = [ \"192.0.2.7\" ]; database_files = [ \"lines\" ];"
			      "map_servers = ( { address = \"192.0.2.1\"; key = \"k\"; } );"));
}

static void
load(struct reader input)
{
	struct error error = { "" }, etr_error = { "" };
	char *text = load_as_text(input, &error), *again;
	struct etr_config *database = etr_config_load(ddtetr_path, &etr_error);

	if (database != NULL)
		etr_config_free(database);
	else
		fuzz_check_file_error(&etr_error);
	if (text == NULL) {
		fuzz_check_file_error(&error);
		return;
	}
	again = load_as_text(reader_on((const uint8_t *)text, strlen(text)), &error);
	REQUIRE(again != NULL && strcmp(again, text) == 0);
	free(again);
	free(text);
}

void
fuzz_one(struct reader input)
{
	fuzz_confined(load, input);
}

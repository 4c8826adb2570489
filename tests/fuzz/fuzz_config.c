/*
 * Fuzzes the configuration loaders of ddtd and ddtetr. The first part of the input is the
 * configuration file. The next two parts are the files "a" and "b" in the same directory.
 */
#include "config/etr_config.h"
#include "fuzz.h"

static void
load_for_ddtd(const char *path)
{
	struct error error = { "" };
	struct config *config = config_load(path, &error);
	struct table *table;

	if (config == NULL) {
		fuzz_check_file_error(&error);
		return;
	}
	REQUIRE(config->listen.count > 0);
	REQUIRE(config_needs_restart(config, config) == NULL);
	REQUIRE(server_config_same_sites(config, config));
	config_log_warnings(config);
	REQUIRE(node_compile(config, &REPLICA_LAYOUT_SINGLE, TABLE_DIRECT_THRESHOLD, &table,
			     &(struct error){ "" }) == 0);
	table_free(table);
	config_free(config);
}

static void
load_for_ddtetr(const char *path)
{
	struct error error = { "" };
	struct etr_config *config = etr_config_load(path, &error);

	if (config == NULL) {
		fuzz_check_file_error(&error);
		return;
	}
	REQUIRE(config->listen.count > 0 && config->server_count > 0);
	etr_config_free(config);
}

static void
load(struct reader input)
{
	struct reader main = input, a = reader_on(input.at, 0), b = a;
	const char *path;

	fuzz_next_part(&input, &main);
	fuzz_next_part(&input, &a);
	fuzz_next_part(&input, &b);
	fuzz_file("a", a);
	fuzz_file("b", b);
	path = fuzz_file("ddtd.conf", main);
	load_for_ddtd(path);
	load_for_ddtetr(path);
}

void
fuzz_one(struct reader input)
{
	fuzz_confined(load, input);
}

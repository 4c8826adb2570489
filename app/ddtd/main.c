/* The command line of ddtd. */
#include <stdio.h>
#include <stdlib.h>

#include "base/program.h"
#include "daemon/daemon.h"
#include "mgmt/mgmt.h"
#include "needs.h"
#include "os/runtime_dir.h"

static const char help[] =
	"Usage: ddtd -c FILE [--name NAME] [--check] [-- EAL options]\n"
	"A LISP-DDT node, Map-Resolver and Map-Server. It runs in the foreground;\n"
	"SIGHUP reloads the configuration and SIGTERM stops it.\n"
	"\n"
	"  -c, --config FILE  the configuration\n"
	"  -n, --name NAME    what ddtctl calls this daemon (default " RUNTIME_DEFAULT_NAME ")\n"
	"      --check        only validate the configuration\n"
	"      --needs        validate it, and print what it asks of the host, as JSON\n"
	"  -h, --help         show this text\n"
	"  -V, --version      show the version\n";

static const struct option long_options[] = {
	{ "config", required_argument, NULL, 'c' },
	{ "name", required_argument, NULL, 'n' },
	{ "check", no_argument, NULL, 'k' },
	{ "needs", no_argument, NULL, 'N' },
	PROGRAM_OPTIONS,
};

/* Prints the result of --check or --needs, and frees `config`. */
static int
report(struct config *config, const char *path, bool needs, struct error *error)
{
	config_log_warnings(config);
	if (needs)
		needs_print(config);
	else
		printf("%s is valid\n", path);
	config_free(config);
	return program_flush(error);
}

int
main(int argc, char **argv)
{
	struct daemon_options options = { .name = RUNTIME_DEFAULT_NAME, .hooks = &mgmt_hooks };
	bool check_only = false, needs = false;
	struct config *config;
	struct error error;

	for (int option;
	     (option = program_option(argc, argv, "+c:n:", long_options, help)) != -1;) {
		if (option == 'c')
			options.path = optarg;
		else if (option == 'n')
			options.name = optarg;
		else if (option == 'N')
			check_only = needs = true;
		else
			check_only = true;
	}
	options.eal = eal_options_from(argc, argv);
	if (options.path == NULL)
		program_misused("name a configuration file with -c");
	if (runtime_check_name(options.name, &error) < 0)
		program_misused("%s", error.text);

	/*
	 * Take the signals before loading, which can take seconds. Otherwise an early SIGHUP would
	 * end the process.
	 */
	if (!check_only)
		options.signals = program_take_signals();
	config = config_load(options.path, &error);
	if (config != NULL && (check_only ? report(config, options.path, needs, &error)
					  : daemon_run(&options, config, &error)) == 0)
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return EXIT_FAILURE;
}

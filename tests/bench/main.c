/* Runs the benchmark that the command line names, and loads configurations for it. */
#include <stdlib.h>

#include "base/program.h"
#include "bench.h"

struct config *
bench_config(const char *name)
{
	struct error error;
	struct config *config = config_load(name, &error);

	if (config == NULL)
		test_die("%s", error.text);
	return config;
}

struct service *
bench_service(const char *name, const struct replica_layout *layout)
{
	struct error error;
	struct service *service = service_build(bench_config(name), NULL, layout, &error);
	struct counters uncounted = { 0 };
	struct context context = { .counters = &uncounted };

	if (service == NULL)
		test_die("%s", error.text);
	context_read_clocks(&context);
	service_activate(service, &context);
	signer_configure(service->signer, service->config, &context);
	return service;
}

int
main(int argc, char **argv)
{
	const char *command = argc >= 3 ? argv[1] : "";

	if (strcmp(command, "workers") == 0)
		run_workers(program_number("ROUNDS", argv[2], 1, 100000), argv[3]);
	else if (strcmp(command, "overload") == 0 && argc == 4)
		run_overload(argv[3], program_number("ROUNDS", argv[2], 1, 100000));
	else if (strcmp(command, "spikes") == 0 && argc == 4)
		run_spikes(argv[3], program_number("ROUNDS", argv[2], 1, 100));
	else if (strcmp(command, "validation") == 0)
		run_validation(program_number("SECONDS", argv[2], 1, 3600) * SECOND);
	else if (strcmp(command, "echo") == 0)
		run_echo(argv[2]);
	else
		test_die("Usage: bench workers ROUNDS [ROW] | overload ROUNDS FLOOD | "
			 "spikes ROUNDS TARGET | validation SECONDS | echo ADDRESS");
	return EXIT_SUCCESS;
}

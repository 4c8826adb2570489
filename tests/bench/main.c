#include <stdarg.h>
#include <stdlib.h>

#include "base/program.h"
#include "bench.h"

void
bench_die(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	exit(EXIT_FAILURE);
}

struct config *
bench_config(const char *name)
{
	struct error error;
	struct config *config = config_load(name, &error);

	if (config == NULL)
		bench_die("%s", error.text);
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
		bench_die("%s", error.text);
	context_read_clocks(&context);
	service_activate(service, &context);
	signer_configure(service->signer, service->config, &context);
	return service;
}

int
main(int argc, char **argv)
{
	const char *program = argc >= 3 ? argv[1] : "";

	if (strcmp(program, "workers") == 0)
		run_workers(program_number("ROUNDS", argv[2], 1, 100000), argv[3]);
	else if (strcmp(program, "overload") == 0 && argc == 4)
		run_overload(argv[3], program_number("ROUNDS", argv[2], 1, 100000));
	else if (strcmp(program, "validation") == 0)
		run_validation(program_number("SECONDS", argv[2], 1, 3600) * SECOND);
	else if (strcmp(program, "echo") == 0)
		run_echo(argv[2]);
	else
		bench_die("Usage: bench workers ROUNDS [ROW] | overload ROUNDS FLOOD | "
			  "validation SECONDS | echo ADDRESS");
	return EXIT_SUCCESS;
}

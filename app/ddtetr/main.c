/* ddtetr's command line, and its handling of signals and reloads. */
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/log_output.h"
#include "base/program.h"
#include "etr_io.h"

static const char help[] =
	"Usage: ddtetr -c FILE [--check]\n"
	"Registers EID prefixes with Map-Servers, and answers Map-Requests for them. It\n"
	"carries no data traffic. SIGHUP reloads the configuration and SIGTERM stops it.\n"
	"\n"
	"  -c, --config FILE  the configuration\n"
	"      --check        only validate the configuration\n"
	"  -h, --help         show this text\n"
	"  -V, --version      show the version\n";

static const struct option long_options[] = {
	{ "config", required_argument, NULL, 'c' },
	{ "check", no_argument, NULL, 'k' },
	PROGRAM_OPTIONS,
};

static int
load(struct etr_io *io, const char *path, struct error *error)
{
	struct etr_config *config = etr_config_load(path, error);

	return config != NULL ? etr_io_configure(io, config, error) : -1;
}

static void
serve(struct etr_io *io, const char *path, int signals)
{
	struct signalfd_siginfo signal;
	struct error error;

	log_output_never_wait();
	log_info("ready");
	for (;;) {
		etr_io_run(io, signals);
		if (read(signals, &signal, sizeof(signal)) != sizeof(signal) ||
		    signal.ssi_signo != SIGHUP)
			return;
		if (load(io, path, &error) == 0)
			log_info("reloaded %s", path);
		else
			log_error("reload failed, and nothing has changed: %s", error.text);
	}
}

static int
run(const char *path, struct error *error)
{
	static struct etr_io io;
	int signals = program_take_signals(), status;

	/* Nonces count up from the time in microseconds, so that they rise across restarts too. */
	io.etr = etr_create(clock_unix());
	if (io.etr == NULL)
		return error_set(error, AUTH_UNAVAILABLE);
	status = load(&io, path, error);
	if (status == 0)
		serve(&io, path, signals);
	etr_io_release(&io);
	return status;
}

static int
check(const char *path, struct error *error)
{
	struct etr_config *config = etr_config_load(path, error);

	if (config == NULL)
		return -1;
	etr_config_free(config);
	return 0;
}

int
main(int argc, char **argv)
{
	const char *path = NULL;
	bool check_only = false;
	struct error error;

	for (int option; (option = program_option(argc, argv, "c:", long_options, help)) != -1;) {
		if (option == 'c')
			path = optarg;
		else
			check_only = true;
	}
	if (path == NULL || optind < argc)
		program_misused("name one configuration file, with -c");
	if ((check_only ? check : run)(path, &error) == 0)
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return EXIT_FAILURE;
}

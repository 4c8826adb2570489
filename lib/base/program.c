#include "base/program.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>

#include "base/log.h"
#include "base/text.h"
#include "commit.h"

_Noreturn static void
point_to_help(void)
{
	fprintf(stderr, "Try '%s --help'.\n", program_invocation_short_name);
	exit(EXIT_USAGE);
}

int
program_option(int argc, char **argv, const char *letters, const struct option *options,
	       const char *help)
{
	char all_letters[32];
	int option;

	snprintf(all_letters, sizeof(all_letters), "%shV", letters);
	option = getopt_long(argc, argv, all_letters, options, NULL);
	switch (option) {
	case 'h':
		fputs(help, stdout);
		exit(EXIT_SUCCESS);
	case 'V':
		printf("%s %s (commit %s)\n", program_invocation_short_name, DDTD_VERSION,
		       DDTD_COMMIT);
		exit(EXIT_SUCCESS);
	case '?':
		point_to_help();
	default:
		return option;
	}
}

uint32_t
program_number(const char *option, const char *text, uint32_t min, uint32_t max)
{
	uint32_t value;

	if (!text_to_number(text, min, max, &value))
		program_misused("%s takes a number from %u to %u, not '%s'", option, min, max,
				text);
	return value;
}

void
program_misused(const char *format, ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	log_error("%s", text);
	point_to_help();
}

int
program_take_signals(void)
{
	sigset_t set;
	int fd;

	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGHUP);
	sigprocmask(SIG_BLOCK, &set, NULL);
	fd = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
	if (fd < 0) {
		log_error("cannot take signals: %s", strerror(errno));
		exit(EXIT_FAILURE);
	}
	return fd;
}

int
program_flush(struct error *error)
{
	if (fflush(stdout) != 0 || ferror(stdout))
		return error_set(error, "cannot write the output");
	return 0;
}

/* The habits that all programs share: --help, --version and exit codes. */
#pragma once

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

#define DDTD_VERSION "0.1.0"
#define EXIT_USAGE 2

/* Ends each program's table of long options. */
/* clang-format off */
#define PROGRAM_OPTIONS \
	{ "help", no_argument, NULL, 'h' }, { "version", no_argument, NULL, 'V' }, { 0 }
/* clang-format on */

/* getopt_long(), which itself deals with --help, --version and options that it does not know. */
int program_option(int argc, char **argv, const char *letters, const struct option *options,
		   const char *help);

/* An option's value as a number from `min` to `max`; anything else is wrong usage. */
uint32_t program_number(const char *option, const char *text, uint32_t min, uint32_t max);

_Noreturn void program_misused(const char *format, ...) __attribute__((format(printf, 1, 2)));

/*
 * Returns a signalfd for SIGTERM, SIGINT and SIGHUP, and ignores SIGPIPE and SIGXFSZ. Call it
 * before any thread exists, so that all of them inherit the mask.
 */
int program_take_signals(void);

/* Fails if any of the standard output could not be written. */
struct error;
int program_flush(struct error *error);

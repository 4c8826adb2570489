/*
 * What every program does alike: --help, --version, signals and exit codes. Call these functions
 * from the main thread.
 */
#pragma once

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define DDTD_VERSION "0.2.0"
#define EXIT_USAGE 2

/* Every program's table of long options ends with these entries. */
/* clang-format off */
#define PROGRAM_OPTIONS \
	{ "help", no_argument, NULL, 'h' }, { "version", no_argument, NULL, 'V' }, { 0 }
/* clang-format on */

/*
 * Returns the next option, as getopt_long() does. For --help, --version or an unknown option, it
 * prints the text and ends the process.
 */
int program_option(int argc, char **argv, const char *letters, const struct option *options,
		   const char *help);

/* Returns an option's value as a number, or ends the process unless that is from `min` to `max`. */
uint32_t program_number(const char *option, const char *text, uint32_t min, uint32_t max);

/* Reports a wrong command line, and ends the process with EXIT_USAGE. */
_Noreturn void program_misused(const char *format, ...) __attribute__((format(printf, 1, 2)));

/*
 * Returns a signalfd for SIGTERM, SIGINT and SIGHUP, and ignores SIGPIPE and SIGXFSZ. Call it
 * before any other thread exists, so that every thread inherits the signal mask.
 */
int program_take_signals(void);

/* Flushes the standard output, and fails if any of it could not be written. */
int program_flush(struct error *error);

/* Ends a test program. The benchmarks use this too, and link nothing else of tests/support. */
#pragma once

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Prints a message and exits with a failure. Use it when a test cannot go on at all. */
static inline _Noreturn __attribute__((format(printf, 1, 2))) void
test_die(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	exit(EXIT_FAILURE);
}

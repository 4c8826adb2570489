/*
 * An error message for the person who has to fix the problem. The caller owns the struct, so any
 * thread may use these functions.
 */
#pragma once

struct error {
	char text[640];
};

/* Sets the text and returns -1, so that a function can fail with `return error_set(...)`. */
int error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Puts "CONTEXT: " before the text and returns -1. */
int error_wrap(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

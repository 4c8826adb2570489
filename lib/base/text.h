/* Small helpers for text that comes from people or goes to them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads decimal digits at `*text` and moves past them. Fails on none, or a value above `max`. */
bool text_scan_number(const char **text, uint32_t max, uint32_t *value);

/* True if all of `text` is a decimal number from `min` to `max`. */
bool text_to_number(const char *text, uint32_t min, uint32_t max, uint32_t *value);

/* Reads twice `count` hexadecimal digits. */
bool text_to_bytes(const char *text, uint8_t *bytes, size_t count);

/* Copies `text`, cut to fit, with each byte outside printable ASCII written as \xNN. */
void text_escape(char *out, size_t size, const char *text);

/* Appends to the string in `out`, cut to fit. */
void text_append(char *out, size_t size, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

struct time_text {
	char text[sizeof("2106-02-07T06:28:15Z")];
};

struct time_text time_text(uint32_t unix_time);

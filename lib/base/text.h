/* Small helpers to parse and format text. They keep no state, so any thread may call them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads a decimal number and advances `*text`. Fails if there is none, or it exceeds `max`. */
bool text_scan_number(const char **text, uint32_t max, uint32_t *value);

/* Parses all of `text` as a decimal number. Fails unless it is from `min` to `max`. */
bool text_to_number(const char *text, uint32_t min, uint32_t max, uint32_t *value);

/* Reads `count` bytes, each written as two hexadecimal digits. */
bool text_to_bytes(const char *text, uint8_t *bytes, size_t count);

/* Copies `text`, writing each byte outside printable ASCII as \xNN. Truncates to fit. */
void text_escape(char *out, size_t size, const char *text);

/* Appends to the string in `out`. Truncates to fit. */
void text_append(char *out, size_t size, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

struct time_text {
	char text[sizeof("2106-02-07T06:28:15Z")];
};

struct time_text time_text(uint32_t unix_time);

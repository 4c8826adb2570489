#include "base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

bool
text_scan_number(const char **text, uint32_t max, uint32_t *value)
{
	const char *at = *text;
	uint64_t sum = 0;

	for (; *at >= '0' && *at <= '9'; at++) {
		sum = sum * 10 + (*at - '0');
		if (sum > max)
			return false;
	}
	if (at == *text)
		return false;
	*text = at;
	*value = sum;
	return true;
}

bool
text_to_number(const char *text, uint32_t min, uint32_t max, uint32_t *value)
{
	return text_scan_number(&text, max, value) && *text == '\0' && *value >= min;
}

bool
text_to_bytes(const char *text, uint8_t *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++, text += 2) {
		if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]))
			return false;
		bytes[i] = strtoul((char[]){ text[0], text[1], '\0' }, NULL, 16);
	}
	return true;
}

void
text_escape(char *out, size_t size, const char *text)
{
	size_t used = 0;

	for (; *text != '\0' && used + sizeof("\\xNN") <= size; text++) {
		if (*text >= ' ' && *text <= '~')
			out[used++] = *text;
		else
			used += snprintf(out + used, size - used, "\\x%02x", (unsigned char)*text);
	}
	out[used] = '\0';
}

void
text_append(char *out, size_t size, const char *format, ...)
{
	size_t used = strlen(out);
	va_list args;

	va_start(args, format);
	vsnprintf(out + used, size - used, format, args);
	va_end(args);
}

struct time_text
time_text(uint32_t unix_time)
{
	struct time_text out;
	struct tm parts;

	strftime(out.text, sizeof(out.text), "%Y-%m-%dT%H:%M:%SZ",
		 gmtime_r(&(time_t){ unix_time }, &parts));
	return out;
}

#include "base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"

#define LINE_MAX_SIZE 1024
#define LIMIT_WINDOW (10 * SECOND)
#define LIMIT_LINES 20

static enum log_level threshold = LOG_LEVEL_INFO;

void
log_set_level(enum log_level level)
{
	threshold = level;
}

void
log_line(enum log_level level, const char *format, ...)
{
	static const char *const labels[] = { "error: ", "warning: ", "" };
	char raw[LINE_MAX_SIZE], escaped[2 * LINE_MAX_SIZE];
	va_list args;

	if (level > threshold)
		return;
	va_start(args, format);
	vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	text_escape(escaped, sizeof(escaped), raw);
	fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, labels[level], escaped);
}

bool
log_limit_allows(struct log_limit *limit, usec_t now)
{
	if (now >= limit->window_end) {
		if (limit->events > LIMIT_LINES)
			log_warning("%u similar lines were left out", limit->events - LIMIT_LINES);
		*limit = (struct log_limit){ .window_end = now + LIMIT_WINDOW };
	}
	return ++limit->events <= LIMIT_LINES;
}

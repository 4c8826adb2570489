#include "base/log.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "base/log_output.h"
#include "base/text.h"

#define LINE_MAX_SIZE 1024
#define LIMIT_LINES 20

static enum log_level threshold = LOG_LEVEL_INFO;

void
log_set_level(enum log_level level)
{
	threshold = level;
}

/*
 * Returns whether standard error is systemd's journal. JOURNAL_STREAM is inherited by processes
 * whose output is redirected, so it counts only if it names that very file (systemd.exec(5)).
 */
static bool
writes_to_journal(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat file;
	char own[48];

	if (stream == NULL || fstat(STDERR_FILENO, &file) < 0)
		return false;
	snprintf(own, sizeof(own), "%lu:%lu", (unsigned long)file.st_dev,
		 (unsigned long)file.st_ino);
	return strcmp(stream, own) == 0;
}

void
log_line(enum log_level level, const char *format, ...)
{
	static const char *const labels[] = { "error: ", "warning: ", "" };
	static const int priorities[] = { LOG_ERR, LOG_WARNING, LOG_INFO };
	char raw[LINE_MAX_SIZE], escaped[2 * LINE_MAX_SIZE], line[PIPE_BUF];
	va_list args;

	if (level > threshold)
		return;
	va_start(args, format);
	vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	text_escape(escaped, sizeof(escaped), raw);
	if (writes_to_journal())
		snprintf(line, sizeof(line), "<%d>%s%s\n", priorities[level], labels[level],
			 escaped);
	else
		snprintf(line, sizeof(line), "%.255s: %s%s\n", program_invocation_short_name,
			 labels[level], escaped);
	log_output_write(line, strlen(line));
}

void
log_flush(void)
{
	size_t dropped = log_output_flush();

	if (dropped > 0)
		log_warning("%zu lines were lost because the log was not being read", dropped);
}

usec_t
log_limit_flush(struct log_limit *limit, usec_t now)
{
	if (limit->events <= LIMIT_LINES)
		return NEVER;
	if (now < limit->window_end)
		return limit->window_end;
	log_warning("%u similar lines%s%s were left out", limit->events - LIMIT_LINES,
		    limit->subject != NULL ? " " : "",
		    limit->subject != NULL ? limit->subject : "");
	limit->events = 0;
	return NEVER;
}

bool
log_limit_allows(struct log_limit *limit, usec_t now)
{
	if (now >= limit->window_end) {
		log_limit_flush(limit, now);
		limit->window_end = now + LOG_LIMIT_WINDOW;
		limit->events = 0;
	}
	return ++limit->events <= LIMIT_LINES;
}

/*
 * The log: one line on standard error for each event. A line starts with its priority if standard
 * error is systemd's journal. Unprintable bytes are always escaped. Any thread may log.
 */
#pragma once

#include <stdbool.h>

#include "base/clock.h"

enum log_level {
	LOG_LEVEL_ERROR,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_INFO,
};

void log_line(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_error(...) log_line(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_line(LOG_LEVEL_INFO, __VA_ARGS__)

/* Suppresses the lines that are less severe than `level`. */
void log_set_level(enum log_level level);

/* Writes the lines that were held back; see log_output.h. A daemon calls this regularly. */
void log_flush(void);

#define LOG_LIMIT_WINDOW (10 * SECOND)

/*
 * A rate limit for lines that packets can cause, so that a sender cannot flood the log. It starts
 * zeroed, and belongs to one thread.
 */
struct log_limit {
	usec_t window_end;
	unsigned int events;
	const char *subject; /* optional: the SUBJECT of "N similar lines SUBJECT were left out" */
};

/* Counts one event, and returns whether its line may be logged. */
bool log_limit_allows(struct log_limit *limit, usec_t now);

/*
 * Logs how many lines were suppressed, once their window has ended. Returns the time at which to
 * call it again, or NEVER. Before discarding a limit, call this with `now` set to NEVER.
 */
usec_t log_limit_flush(struct log_limit *limit, usec_t now);

/*
 * One line on standard error per event, with a priority if that is the journal. Any thread may log;
 * the text is always escaped.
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

/* Leaves out the lines that matter less than `level`. */
void log_set_level(enum log_level level);

#define LOG_LIMIT_WINDOW (10 * SECOND)

/* Keeps events that packets can cause from flooding the log. Starts zeroed; one thread's own. */
struct log_limit {
	usec_t window_end;
	unsigned int events;
	const char *subject; /* completes "lines ...", where a program has several limits */
};

bool log_limit_allows(struct log_limit *limit, usec_t now);

/*
 * Says how many lines were left out, if their window is over. Returns when it next has something to
 * say. Call it with NEVER before the limit goes.
 */
usec_t log_limit_settle(struct log_limit *limit, usec_t now);

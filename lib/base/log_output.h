/*
 * Writes the log's lines to standard error. A daemon must go on working if the reader of its log
 * stalls, so it can have lines held back, and in the end dropped, instead of waiting. Any thread
 * may call these functions.
 */
#pragma once

#include <stddef.h>

/* From now on, a line that standard error has no room for is held back. */
void log_output_never_wait(void);

/* Writes one line, which ends in a newline and has at most PIPE_BUF bytes. */
void log_output_write(const char *line, size_t size);

/*
 * Writes as many held lines as there is room for. Once all have gone, returns how many were dropped
 * since it last said so, and otherwise 0.
 */
size_t log_output_flush(void);

/*
 * Prometheus metrics, for telemetry and for HTTP alike. The thread that asks does the work: the
 * control core only copies out a few numbers, and the management core takes no part.
 * docs/guide/operations.md lists the metrics, whose names are a promise to those who scrape them.
 */
#pragma once

#include "config/config.h"

struct daemon;

/* metrics.c */

/* Between these two, the daemon's dataplane is open and it has a service. */
void metrics_open(struct daemon *daemon);
void metrics_close(void);

/* The text format, to be freed; NULL unless open. Not for the control core. */
char *metrics_render(void);

/* metrics_http.c, for the management core */

/* Starts, moves or stops the endpoint; NULL stops it. On failure it stays as it was. */
int metrics_http_configure(const struct metrics_config *settings, struct error *error);

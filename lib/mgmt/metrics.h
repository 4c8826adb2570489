/*
 * The Prometheus metrics, which both telemetry and the HTTP endpoint serve. The thread that asks
 * for them formats the text. The control core only reads the gauges, and the management core takes
 * no part, so a reload does not delay a scrape while it compiles.
 */
#pragma once

#include "base/counters.h"
#include "config/config.h"

#define METRIC_PREFIX "ddtd_"

struct daemon;

/* metrics.c */

/* From metrics_open() until metrics_close(), the daemon must have a service and open ports. */
void metrics_open(struct daemon *daemon);
void metrics_close(void);

/*
 * Returns the metrics in Prometheus's text format, for the caller to free, or NULL if the daemon is
 * starting or stopping. This waits for the control core, so any thread but that one may call it.
 */
char *metrics_render(void);

struct metric_family {
	const char *name;   /* without the prefix */
	const char *labels; /* their names, separated by commas, or NULL */
	const char *help;
};

/* The families that are not simply one counter or one gauge, and then a row with a NULL name. */
extern const struct metric_family metric_families[];

struct metric_name {
	char text[96];
};

/* Returns the name of an event counter's metric, without the prefix. */
struct metric_name metric_of_event(enum counter counter);

/* metrics_http.c, for the management core */

/* Starts, moves or stops the endpoint; NULL stops it. On failure the endpoint stays as it was. */
int metrics_http_configure(const struct metrics_config *settings, struct error *error);

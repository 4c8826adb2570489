/* The verb "top", which shows how fast the counters rise between two readings of the metrics. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/program.h"
#include "base/text.h"
#include "ddtctl.h"

#define PREFIX "ddtd_"
#define SUFFIX "_total"
#define LINK_PREFIX PREFIX "port_link_up{port=\""
#define HOME_AND_CLEAR "\033[H\033[J"
#define MAX_LINE 256
#define NAME_WIDTH 48

struct reading {
	json_t *samples;
	usec_t at;
};

/* The room that is left on the terminal. It is unlimited if the output is not redrawn. */
struct display {
	int rows, columns;
	unsigned int hidden; /* lines that did not fit */
};

static void
show(struct display *display, const char *line)
{
	/* The last row is for the cursor, and the one before it says what did not fit. */
	if (display->rows-- > 2)
		printf("%.*s\n", display->columns, line);
	else
		display->hidden++;
}

static struct display
begin_display(bool redraw)
{
	struct winsize size;

	if (redraw)
		fputs(HOME_AND_CLEAR, stdout);
	if (redraw && ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row > 0 &&
	    size.ws_col > 0)
		return (struct display){ .rows = size.ws_row, .columns = size.ws_col };
	return (struct display){ .rows = INT_MAX, .columns = INT_MAX };
}

static long long
value_of(const struct reading *reading, const char *name)
{
	return json_integer_value(json_object_get(reading->samples, name));
}

/* Returns an object with each counter's rise per second. */
static json_t *
rates_between(const struct reading *before, const struct reading *now)
{
	json_t *rates = json_object(), *value;
	const char *name;

	json_object_foreach(now->samples, name, value) {
		const char *suffix = strstr(name, SUFFIX);
		long long rise = json_integer_value(value) - value_of(before, name);

		/* A NIC's counters start again when it is reset. */
		if (suffix == NULL || json_object_get(before->samples, name) == NULL || rise < 0)
			continue;
		json_object_set_new(
			rates, name,
			json_real((double)rise * SECOND / (double)(now->at - before->at)));
	}
	return rates;
}

static void
show_summary(struct display *display, const char *daemon, const struct reading *now)
{
	long long up = time(NULL) - value_of(now, PREFIX "start_time_seconds");
	char line[MAX_LINE];
	const char *name;
	json_t *value;

	snprintf(line, sizeof(line), "%s  %s  up %lldd %02lld:%02lld:%02lld  generation %lld%s",
		 daemon, time_text(time(NULL)).text, up / 86400, up / 3600 % 24, up / 60 % 60,
		 up % 60, value_of(now, PREFIX "config_generation"),
		 value_of(now, PREFIX "config_last_reload_successful") ? "" : "  RELOAD FAILED");
	show(display, line);
	snprintf(line, sizeof(line), "registrations %lld  sessions %lld  cache %lld  pending %lld",
		 value_of(now, PREFIX "registrations"), value_of(now, PREFIX "sessions"),
		 value_of(now, PREFIX "cache_entries"), value_of(now, PREFIX "pending_lookups"));
	json_object_foreach(now->samples, name, value)
		if (strncmp(name, LINK_PREFIX, strlen(LINK_PREFIX)) == 0)
			text_append(line, sizeof(line), "  %.*s %s",
				    (int)strcspn(name + strlen(LINK_PREFIX), "\""),
				    name + strlen(LINK_PREFIX),
				    json_integer_value(value) ? "up" : "DOWN");
	show(display, line);
}

/* Shows one counter under a short name: ddtd_drops_total{reason="probe"} becomes "drops probe". */
static void
show_counter(struct display *display, const char *name, double rate, long long total)
{
	const char *suffix = strstr(name, SUFFIX), *start = name + strlen(PREFIX);
	char label[MAX_LINE / 2] = "", line[MAX_LINE] = "";

	text_append(label, sizeof(label), "%.*s", (int)(suffix - start), start);
	for (const char *at = suffix; (at = strstr(at, "=\"")) != NULL;) {
		at += 2;
		text_append(label, sizeof(label), " %.*s", (int)strcspn(at, "\""), at);
	}
	text_append(line, sizeof(line), "%-*s %13.1f %16lld", NAME_WIDTH, label, rate, total);
	show(display, line);
}

/* Shows the rising counters first, and leaves out the counters that are still zero. */
static void
draw(const char *daemon, const struct reading *now, json_t *rates, bool redraw)
{
	struct display display = begin_display(redraw);
	char line[MAX_LINE];
	const char *name;
	json_t *rate;

	show_summary(&display, daemon, now);
	snprintf(line, sizeof(line), "%-*s %13s %16s", NAME_WIDTH, "COUNTER", "PER SECOND",
		 "TOTAL");
	show(&display, line);
	json_object_foreach(rates, name, rate)
		if (json_real_value(rate) > 0)
			show_counter(&display, name, json_real_value(rate), value_of(now, name));
	json_object_foreach(rates, name, rate)
		if (json_real_value(rate) == 0 && value_of(now, name) > 0)
			show_counter(&display, name, 0, value_of(now, name));
	if (display.hidden > 0)
		printf("and %u more\n", display.hidden);
	if (!redraw)
		putchar('\n');
}

static struct reading
take_reading(int fd, struct error *error)
{
	usec_t at = clock_now();

	return (struct reading){ metrics_fetch(fd, error), at };
}

int
top_run(int fd, const char *daemon, struct top_options options, bool json, struct error *error)
{
	bool terminal = isatty(STDOUT_FILENO);
	const char *kind = getenv("TERM");
	bool redraw = terminal && kind != NULL && strcmp(kind, "dumb") != 0;
	uint64_t left = options.count != 0 ? options.count : terminal ? UINT64_MAX : 1;
	usec_t interval = (options.interval_s != 0 ? options.interval_s : 1) * SECOND;
	struct reading before = take_reading(fd, error);
	int status = before.samples != NULL ? 0 : -1;

	for (; left > 0 && status == 0; left--) {
		struct timespec until = clock_timespec(before.at + interval);
		struct reading now;
		json_t *rates;

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
		now = take_reading(fd, error);
		rates = rates_between(&before, &now);
		if (now.samples != NULL && json) {
			json_dumpf(rates, stdout, JSON_REAL_PRECISION(10));
			putchar('\n');
		} else if (now.samples != NULL) {
			draw(daemon, &now, rates, redraw);
		}
		status = now.samples != NULL ? program_flush(error) : -1;
		json_decref(rates);
		json_decref(before.samples);
		before = now;
	}
	json_decref(before.samples);
	return status;
}

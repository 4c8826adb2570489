/* The parts of ddtctl that its verbs are made from. ddtctl has a single thread. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/* client.c */

/* Returns the connected socket, or -1. */
int client_connect(const char *name, struct error *error);

/* A request to the daemon. Any field but `verb` may be NULL. */
struct query {
	const char *verb, *argument, *cursor, *site;
};

/* Returns the result for the caller to free, or NULL on failure. */
json_t *client_call(int fd, const struct query *query, struct error *error);

/* print.c */

#define MAX_COLUMNS 24

/* A listing that is being printed. Set `json`, and start the rest at zero. */
struct listing {
	bool json;
	size_t rows;
	int widths[MAX_COLUMNS];
};

void print_object(json_t *object, bool json);
void print_page(struct listing *listing, json_t *entries);
void print_end(const struct listing *listing);

/* metrics.c */

/* Returns an object that maps each sample's name and labels to its value, or NULL on failure. */
json_t *metrics_fetch(int fd, struct error *error);
int metrics_print(int fd, bool json, struct error *error);

/* top.c */

/* A field that is 0 has its default. */
struct top_options {
	uint32_t interval_s, count;
};

int top_run(int fd, const char *daemon, struct top_options options, bool json, struct error *error);

/* keys.c. The first two functions return a description of the key, or NULL on failure. */

json_t *key_show(const char *path, struct error *error);

/* Writes a new private key to `path`, and its public key beside it. */
json_t *key_create(const char *path, unsigned int bits, struct error *error);

void key_print(json_t *report, bool json);

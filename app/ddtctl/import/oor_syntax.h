/*
 * Parses the syntax of Open Overlay Router's files, which is that of libConfuse. The library itself
 * does not suit an importer: it stops at the first undeclared setting, keeps no line numbers, and
 * quotes the input in its errors, secret keys included.
 */
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "base/error.h"

/* A setting (NAME = VALUE), a list (NAME = { VALUE, ... }) or a section (NAME { ITEM... }). */
struct oor_item {
	const char *name, *value;  /* a list has no value, and its members no name */
	struct oor_item *children; /* the members of a list or section */
	struct oor_item *next;
	unsigned int line;
	bool appends;	       /* it was written with += */
	bool from_environment; /* its value has a ${VARIABLE} */
	bool used;	       /* the caller sets this on the items that it has read */
};

/* Parses `text` into the children of `root`. An error's text starts with the line number. */
int oor_parse(const char *text, struct arena *arena, struct oor_item *root, struct error *error);

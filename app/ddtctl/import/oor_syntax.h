/*
 * The syntax of Open Overlay Router's files, which is libConfuse's. That library stops at the first
 * setting that it was not told of, keeps no setting's line, and quotes the input in its errors,
 * keys included. So they are read here.
 */
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "base/error.h"

/* NAME = VALUE, NAME = { VALUE, ... } or NAME { ITEM... } */
struct oor_item {
	const char *name, *value;  /* a list has no value, and its members no name */
	struct oor_item *children; /* the members of a list or section */
	struct oor_item *next;
	unsigned int line;
	bool appends;	       /* it was written with += */
	bool from_environment; /* its value has a ${VARIABLE} */
	bool used;	       /* for the caller */
};

/* The file's items become the children of `root`. An error starts with the line's number. */
int oor_parse(const char *text, struct arena *arena, struct oor_item *root, struct error *error);

/* The table of ddtctl's verbs, from which come their help, their checks and their dispatch. */
#pragma once

#include "ddtctl.h"
#include "xeid/xeid.h"

/* The parsed command line. */
struct options {
	const char *name, *site, *output;
	struct rloc_set listen;
	struct top_options top;
	unsigned int bits;
	bool json;

	/* The verb, and what follows it. */
	char **words;
	int word_count;
};

/* Appends the lines of --help that list the verbs. */
void verbs_append_help(char *help, size_t size);

/* Runs the verb. If the verb, its arguments or its options are wrong, this ends the program. */
int verbs_run(const struct options *options, struct error *error);

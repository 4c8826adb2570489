/* Starting DPDK's EAL with options worked out from the configuration. */
#pragma once

#include "port/device.h"

/* The options given after "--". */
struct eal_options {
	int count;
	char **values;
};

/* What getopt() has left. Anything before the "--" is wrong usage. */
struct eal_options eal_options_from(int argc, char **argv);

/* A command line under construction. Starts zeroed. */
struct eal_command {
	char **arguments;
	size_t count;
	const char *advice; /* for when the EAL does not start */
};

void eal_add(struct eal_command *command, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Starts the EAL on the command, with the user's options last so that they win. Frees it. */
int eal_run(struct eal_command *command, const struct eal_options *extra, struct error *error);

/* Adds the options for one device or more, and for `memory` bytes unless they need hugepages. */
void eal_add_devices(struct eal_command *command, const struct device *const *devices,
		     unsigned int count, size_t memory, const struct eal_options *extra);

/* Returns whether the user has given an option that starts with one of the strings. */
bool eal_has_option(const struct eal_options *extra, const char *const *starts);
#define EAL_HAS_OPTION(extra, ...) eal_has_option(extra, (const char *const[]){ __VA_ARGS__, NULL })

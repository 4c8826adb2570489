/*
 * Builds the command line of DPDK's Environment Abstraction Layer (EAL) from the configuration, and
 * starts the EAL. Only a program's main thread calls this, once.
 */
#pragma once

#include "port/device.h"

/* The options given after "--". */
struct eal_options {
	int count;
	char **values;
};

/*
 * Returns the arguments that getopt() has left. Exits with a usage error unless "--" precedes them.
 */
struct eal_options eal_options_from(int argc, char **argv);

/* A command line under construction. It starts zeroed. */
struct eal_command {
	char **arguments;
	size_t count;
	const char *advice; /* appended to the error if the EAL does not start */
};

void eal_add(struct eal_command *command, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Starts the EAL, and frees the command. The user's options come last, so that they win. */
int eal_run(struct eal_command *command, const struct eal_options *extra, struct error *error);

/*
 * Adds the options for the devices. Unless hugepages are to be used, also asks for `memory` bytes
 * of ordinary memory beyond what DPDK itself needs.
 */
void eal_add_devices(struct eal_command *command, const struct device *const *devices,
		     unsigned int count, size_t memory, const struct eal_options *extra);

/* Returns whether the user has given an option that starts with one of the strings. */
bool eal_has_option(const struct eal_options *extra, const char *const *starts);
#define EAL_HAS_OPTION(extra, ...) eal_has_option(extra, (const char *const[]){ __VA_ARGS__, NULL })

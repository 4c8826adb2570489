/* Parses ddtperf's command line. On wrong usage, these functions end the process. */
#pragma once

#include "ddtperf.h"
#include "port/eal.h"

/* The options of one load test, with the workload and the generator that they configure. */
struct load_test {
	const char *path, *device, *mac, *source, *server, *pcap;
	usec_t duration;
	uint32_t cpu;
	bool json;
	struct eal_options eal;
	struct workload workload;
	struct generator generator;
};

void options_parse(struct load_test *test, int argc, char **argv);

/* Sets the workload's IP addresses from the options, or else to their defaults. */
void options_choose_addresses(struct load_test *test, const struct config *config);

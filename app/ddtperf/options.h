/* The command line. Wrong usage ends the process. */
#pragma once

#include "ddtperf.h"
#include "port/eal.h"

struct run {
	const char *path, *device, *mac, *source, *server, *pcap;
	usec_t duration;
	uint32_t cpu;
	bool json;
	struct eal_options eal;
	struct workload workload;
	struct generator generator;
};

void options_parse(struct run *run, int argc, char **argv);
void options_choose_addresses(struct run *run, const struct config *config);

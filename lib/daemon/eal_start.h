/* Turns the configuration into the options of DPDK's EAL, and starts it on the management core. */
#pragma once

#include "dataplane/dataplane.h"
#include "port/eal.h"

/*
 * Starts the EAL with an lcore for each of the dataplane's threads. `extra` holds the EAL options
 * from the command line.
 */
int eal_start(const char *name, const struct config *config, const struct dataplane *dataplane,
	      const struct eal_options *extra, struct error *error);

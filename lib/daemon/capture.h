/*
 * Lets dpdk-dumpcap attach to the daemon as a secondary process. Workers pay nothing for this until
 * it attaches. Only the management core calls these functions.
 */
#pragma once

#include "dataplane/dataplane.h"

/*
 * Call this once the ports are open. It does nothing without hugepages, which are the only memory
 * that DPDK shares between processes.
 */
void capture_open(const struct dataplane *dataplane);

/* Call this once the workers have stopped. */
void capture_close(void);

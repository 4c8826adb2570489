/* Lets dpdk-dumpcap attach, as a secondary process. That costs workers nothing until it does. */
#pragma once

#include "dataplane/dataplane.h"

/* Once the ports are open. Does nothing without hugepages, the only memory that DPDK shares. */
void capture_open(const struct dataplane *dataplane);

/* Once the workers have stopped. */
void capture_close(void);

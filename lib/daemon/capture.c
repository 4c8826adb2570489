#include "daemon/capture.h"

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_pdump.h>

#include "base/log.h"

static bool opened;

void
capture_open(const struct dataplane *dataplane)
{
	if (dataplane->port_count == 0 || !rte_eal_has_hugepages())
		return;
	opened = rte_pdump_init() == 0;
	if (!opened)
		log_warning("dpdk-dumpcap will not work: %s", rte_strerror(rte_errno));
}

void
capture_close(void)
{
	if (opened)
		rte_pdump_uninit();
	opened = false;
}

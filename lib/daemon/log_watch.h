/* The log lines that no event prompts directly: drops on workers, and counts of lines left out. */
#pragma once

#include "daemon/daemon.h"

/* The control core's own. Starts zeroed. */
struct log_watch {
	usec_t next_look, next_afi_line;
	uint64_t afi_drops_logged;
};

/* Call it at least once a second, and at the end with a `now` of NEVER. */
void log_watch_run(struct log_watch *watch, struct daemon *daemon, usec_t now);

/* Once the EAL has started: DPDK's lines go through our log, and are limited like ours. */
void log_watch_dpdk(void);

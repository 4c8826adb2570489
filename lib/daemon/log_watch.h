/*
 * Writes the periodic log lines: how many messages were dropped for certain reasons, and how many
 * lines a limit has left out. It also takes over DPDK's log.
 */
#pragma once

#include "daemon/daemon.h"

#define LOGGED_DROP_COUNT 2

/* The control core owns this. It starts zeroed. */
struct log_watch {
	usec_t next_check;
	struct {
		usec_t next_line;
		uint64_t logged;
	} drops[LOGGED_DROP_COUNT];
};

/* Writes what is due. Call it at least once a second, and at the end with a `now` of NEVER. */
void log_watch_run(struct log_watch *watch, struct daemon *daemon, usec_t now);

/* Sends DPDK's lines through our log and its limit. Call it once the EAL has started. */
void log_watch_dpdk(void);

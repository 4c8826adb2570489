/*
 * The management interface: the telemetry commands that ddtctl uses, and the Prometheus metrics.
 * This layer stands above the daemon, which reaches it only through these hooks.
 */
#pragma once

#include "daemon/daemon.h"

extern const struct daemon_hooks mgmt_hooks;

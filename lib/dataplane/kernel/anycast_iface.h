/*
 * The anycast interface holds the anycast addresses, and carries no traffic. A routing daemon
 * announces the addresses while the interface has carrier. They still work without carrier, so
 * requests that are already on their way are answered. However ddtd ends, the interface disappears
 * with it. The management core opens and closes it.
 */
#pragma once

#include "os/tap.h"

/* Creates the interface, without carrier. Call tap_close() whether or not this succeeds. */
int anycast_iface_open(struct tap *anycast_iface, const struct anycast_config *config,
		       struct error *error);

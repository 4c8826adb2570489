/*
 * An interface that holds the anycast addresses and carries no traffic. A routing daemon announces
 * them while it has carrier. Without carrier they still work, so that what is on its way is
 * answered; and however ddtd ends, the interface goes with it.
 */
#pragma once

#include "os/tap.h"

/* It starts without carrier. Close it with tap_close(), whether or not this succeeds. */
int anycast_iface_open(struct tap *anycast_iface, const struct anycast_config *config,
		       struct error *error);

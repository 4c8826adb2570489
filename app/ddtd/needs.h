/* Tells ddtd-setup which devices, CPUs and kernel features a configuration needs from the host. */
#pragma once

#include "config/config.h"

/* Prints the needs as one JSON object, with any secret in a device's arguments left out. */
void needs_print(const struct config *config);

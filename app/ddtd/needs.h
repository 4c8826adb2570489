/* What a configuration asks of the host, for ddtd-setup. */
#pragma once

#include "config/config.h"

/* Prints one JSON object. */
void needs_print(const struct config *config);

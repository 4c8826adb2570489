/* A daemon's name, and the runtime folder in which DPDK puts its telemetry socket. */
#pragma once

#include <limits.h>

#include "base/error.h"

#define INSTANCE_DEFAULT_NAME "ddtd"

struct path {
	char text[PATH_MAX];
};

int instance_check_name(const char *name, struct error *error);
struct path instance_socket_path(const char *name);

/* Claims the name until the process ends, however it ends. */
int instance_lock(const char *name, struct error *error);

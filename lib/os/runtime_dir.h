/* A daemon's name, and the runtime folder in which DPDK puts its telemetry socket. */
#pragma once

#include <limits.h>
#include <stdbool.h>

#include "base/error.h"

#define INSTANCE_DEFAULT_NAME "ddtd"

struct path {
	char text[PATH_MAX];
};

int instance_check_name(const char *name, struct error *error);
struct path instance_socket_path(const char *name);

/* The socket of a daemon that ddtd.service runs. False if the user has named another folder. */
bool instance_service_socket_path(const char *name, struct path *path);

/*
 * Claims the name until the process ends, however it ends, and closes its folder to other users.
 * Call it before DPDK makes its sockets there.
 */
int instance_lock(const char *name, struct error *error);

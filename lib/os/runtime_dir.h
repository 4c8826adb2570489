/*
 * A daemon's name, and the runtime directory of that name, in which DPDK puts the telemetry socket.
 * Any thread may ask for a path. Only the main thread takes the lock, as the daemon starts.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>

#include "base/error.h"

#define RUNTIME_DEFAULT_NAME "ddtd"

struct path {
	char text[PATH_MAX];
};

int runtime_check_name(const char *name, struct error *error);
/* Returns the path of the telemetry socket of the daemon with this name. */
struct path runtime_socket_path(const char *name);

/*
 * Sets `path` to the socket that the daemon has if ddtd.service runs it. Returns false if the user
 * has chosen another directory with RUNTIME_DIRECTORY.
 */
bool runtime_service_socket_path(const char *name, struct path *path);

/*
 * Locks the name until the process ends, however it ends, and closes the runtime directory to other
 * users. This changes the umask. Call it before DPDK creates its sockets.
 */
int runtime_dir_lock(const char *name, struct error *error);

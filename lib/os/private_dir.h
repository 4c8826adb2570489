/*
 * A private directory: one that only the process's user and group can enter, and that nobody else
 * can replace. No state is kept, so any thread that may block can call this.
 */
#pragma once

#include "base/error.h"

/*
 * Creates the directory for this user alone. If this user owns it already, closes it to all but the
 * user and the process's group. Fails if another user controls a directory above it, or has left
 * something in it.
 */
int private_dir_claim(const char *path, struct error *error);

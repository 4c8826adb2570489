/* A folder that only our own user and group can enter, and that nobody else can swap for another.
 */
#pragma once

#include "base/error.h"

/*
 * Makes the folder, for our user alone, or takes over one of ours and closes it to all but our
 * group. Fails if another user controls the way to it, or has left something in it.
 */
int private_dir_claim(const char *path, struct error *error);

/* Writes a file that must not exist yet, and leaves no partial file behind. */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/error.h"

/* Returns NULL on failure, which includes `path` already existing. */
FILE *new_file_open(const char *path, mode_t mode, struct error *error);

/* Closes the file. If that fails, or `written` is false, removes the file and fails. */
int new_file_close(FILE *file, const char *path, bool written, struct error *error);

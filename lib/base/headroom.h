/*
 * Finds out how much more memory the process may take. Linux seldom fails an allocation: it kills
 * the process later, when the pages are used. So a reload asks here before each step that takes
 * much memory, and fails as it would for a bad file.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

struct headroom {
	size_t bytes;
	const char *limit; /* what sets the bound, for a message */
};

/*
 * Returns the least that the machine, the process's cgroups and its resource limits have left.
 * `root` goes before the paths under /proc and /sys, and is "" except in tests.
 */
struct headroom headroom_find(const char *root);

/* Turns headroom_check() on or off for the calling thread. It starts off. */
void headroom_enforce(bool enforced);

/* Fails unless `size` more bytes would fit, with a margin for the small allocations in between. */
int headroom_check(size_t size, struct error *error);

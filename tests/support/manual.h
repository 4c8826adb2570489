/*
 * Keeps the manual's reference tables equal to the tables in the code. A page marks each generated
 * block like this:
 *
 *	<!-- generated: NAME -->
 *	...
 *	<!-- end -->
 */
#pragma once

#include <stdio.h>

typedef void manual_writer(FILE *out, const void *argument);

/*
 * Fails the test unless the page's block `name` holds just what `write` prints. With UPDATE_DOCS=1
 * in the environment, which `make docs` sets, it rewrites the block instead.
 */
void manual_check_block(const char *page, const char *name, manual_writer *write,
			const void *argument);

/* A line in a text file, for error messages. */
#pragma once

struct location {
	const char *file;
	unsigned int line;
};

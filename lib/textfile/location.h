/* A file name and a line number, for error messages. */
#pragma once

struct location {
	const char *file;
	unsigned int line;
};

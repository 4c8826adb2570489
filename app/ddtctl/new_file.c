#include "new_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

FILE *
new_file_open(const char *path, mode_t mode, struct error *error)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
	FILE *file = fd >= 0 ? fdopen(fd, "w") : NULL;

	if (file == NULL)
		error_set(error, "cannot create %s: %s", path, strerror(errno));
	return file;
}

int
new_file_close(FILE *file, const char *path, bool written, struct error *error)
{
	if (fclose(file) == 0 && written)
		return 0;
	error_set(error, "cannot write %s: %s", path, strerror(errno));
	unlink(path);
	return -1;
}

/* Writes inputs to scratch files, and stops a path in an input from reaching any other file. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

#include <libconfig.h>

#include "fuzz.h"

static char scratch[PATH_MAX]; /* the scratch directory, with a trailing slash */
static bool confined;

WRAP(open);
WRAP(stat);
WRAP(config_read_string);

static bool
starts_in_scratch(const char *text)
{
	return strncmp(text, scratch, strlen(scratch)) == 0;
}

/*
 * Returns whether the path must seem not to exist, and if so sets errno. The scratch directory has
 * no links or subdirectories, so only ".." can lead out of it.
 */
static bool
is_hidden(const char *path)
{
	if (!confined || (starts_in_scratch(path) && strstr(path, "..") == NULL))
		return false;
	errno = ENOENT;
	return true;
}

int
__wrap_stat(const char *path, struct stat *status)
{
	return is_hidden(path) ? -1 : __real_stat(path, status);
}

int
__wrap_open(const char *path, int flags, ...)
{
	va_list args;
	mode_t mode;

	va_start(args, flags);
	mode = flags & O_CREAT ? va_arg(args, mode_t) : 0;
	va_end(args);
	return is_hidden(path) ? -1 : __real_open(path, flags, mode);
}

/*
 * Requires that libconfig never sees an @include, since ddtd handles those itself. The include
 * directory is /dev/null so that libconfig could open nothing if it did see one.
 */
int
__wrap_config_read_string(config_t *config, const char *text)
{
	int parsed;

	config_set_include_dir(config, "/dev/null");
	parsed = __real_config_read_string(config, text);
	REQUIRE(parsed || strstr(config_error_text(config), "include") == NULL);
	return parsed;
}

const char *
fuzz_file(const char *name, struct reader bytes)
{
	static char path[2 * PATH_MAX];
	ssize_t size = (ssize_t)reader_left(&bytes);
	int fd;

	snprintf(path, sizeof(path), "%s%s", scratch, name);
	/* O_TRUNC is not used, because some file systems would then flush the file to disk. */
	fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
	REQUIRE(fd >= 0 && write(fd, bytes.at, size) == size && ftruncate(fd, size) == 0);
	close(fd);
	return path;
}

static void
copy_to_scratch(const char *directory, const char *name)
{
	char path[PATH_MAX], text[8192] = "";
	FILE *file;

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	file = fopen(path, "r");
	if (file == NULL || fread(text, 1, sizeof(text) - 1, file) == 0)
		test_die("cannot read %s, which 'make fuzz' writes", path);
	fclose(file);
	fuzz_file(name, reader_on((const uint8_t *)text, strlen(text)));
}

void
fuzz_copy_keys(const char *directory)
{
	snprintf(scratch, sizeof(scratch), "%s", scratch_file("key.pem", ""));
	strrchr(scratch, '/')[1] = '\0';
	copy_to_scratch(directory, "key.pem");
	copy_to_scratch(directory, "key.pub");
}

void
fuzz_confined(void (*use)(struct reader input), struct reader input)
{
	static bool checked;
	struct error error;

	confined = true;
	/*
	 * Check once that the confinement works. It would not if the loader opened files through a
	 * function that is not wrapped.
	 */
	if (!checked) {
		REQUIRE(config_load(scratch_file("check", "@include \"/dev/null\"\n"), &error) ==
			NULL);
		REQUIRE(strstr(error.text, strerror(ENOENT)) != NULL);
		checked = true;
	}
	use(input);
	confined = false;
}

void
fuzz_check_file_error(const struct error *error)
{
	REQUIRE(starts_in_scratch(error->text) && strstr(error->text, ": ") != NULL);
}

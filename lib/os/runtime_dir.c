#include "os/runtime_dir.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/text.h"
#include "os/private_dir.h"

#define MAX_NAME 48
#define SOCKET_FILE "/dpdk_telemetry.v2"
#define SERVICE_DIRECTORY "/run/ddtd" /* the RuntimeDirectory of ddtd.service */

/*
 * Returns the path of `file` in the runtime directory, which the EAL chooses by this same rule.
 * dpdk-telemetry.py follows the rule too.
 */
static struct path
runtime_path(const char *name, const char *file)
{
	const char *base = getenv("RUNTIME_DIRECTORY");
	struct path path;

	if (base == NULL)
		base = getuid() == 0 ? "/var/run" : getenv("XDG_RUNTIME_DIR");
	snprintf(path.text, sizeof(path.text), "%s/dpdk/%s%s", base != NULL ? base : "/tmp", name,
		 file);
	return path;
}

int
runtime_check_name(const char *name, struct error *error)
{
	bool valid = isalnum((unsigned char)name[0]) && strlen(name) <= MAX_NAME;

	for (const char *at = name; *at != '\0'; at++)
		valid = valid && (isalnum((unsigned char)*at) || strchr("_-.", *at) != NULL);
	if (!valid)
		return error_set(error,
				 "a name is up to %d letters, digits, '_', '-' and '.', and starts "
				 "with a letter or digit",
				 MAX_NAME);
	return 0;
}

struct path
runtime_socket_path(const char *name)
{
	return runtime_path(name, SOCKET_FILE);
}

bool
runtime_service_socket_path(const char *name, struct path *path)
{
	snprintf(path->text, sizeof(path->text), SERVICE_DIRECTORY "/dpdk/%s" SOCKET_FILE, name);
	return getenv("RUNTIME_DIRECTORY") == NULL;
}

int
runtime_dir_lock(const char *name, struct error *error)
{
	struct path path = runtime_path(name, "/ddtd.lock");
	int fd;

	if (strlen(runtime_socket_path(name).text) >=
	    sizeof(((struct sockaddr_un *)NULL)->sun_path))
		return error_set(error, "%s is too long for a socket; use a shorter name or folder",
				 runtime_socket_path(name).text);
	/* Close what DPDK creates to other users, and leave it fully open to this one. */
	umask((umask(0) & S_IRWXG) | S_IRWXO);
	/* The result is ignored: if the directory is still missing, the next step reports that. */
	mkdir(runtime_path("", "").text, S_IRWXU);
	if (private_dir_claim(runtime_path(name, "").text, error) < 0) {
		text_append(error->text, sizeof(error->text),
			    "; set RUNTIME_DIRECTORY to a folder of yours");
		return -1;
	}
	fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, S_IRUSR | S_IWUSR);
	if (fd < 0)
		return error_set(error,
				 "cannot create %s: %s; set RUNTIME_DIRECTORY to a folder of yours",
				 path.text, strerror(errno));
	if (flock(fd, LOCK_EX | LOCK_NB) == 0)
		return 0;
	close(fd);
	return error_set(
		error, "a ddtd named '%s' is already running; give this one another --name", name);
}

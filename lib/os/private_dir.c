#include "os/private_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_LINKS 8

/*
 * Returns whether `user` is this process's user or root. In a user namespace, root's files may
 * appear under any user ID, so the owner of / counts as root.
 */
static bool
is_trusted(uid_t user)
{
	struct stat root;

	return user == geteuid() || user == 0 || (stat("/", &root) == 0 && user == root.st_uid);
}

/* Returns whether an untrusted user could rename or remove the entries of a directory. */
static bool
lets_others_rename(const struct stat *directory)
{
	bool foreign_group = directory->st_gid != getegid() && directory->st_gid != 0;

	return !(directory->st_mode & S_ISVTX) &&
	       (directory->st_mode & (S_IWOTH | (foreign_group ? S_IWGRP : 0))) != 0;
}

static int check_ancestors(const char *path, unsigned int links, struct error *error);

static int
check_link(const char *path, unsigned int links, struct error *error)
{
	char target[PATH_MAX] = "", resolved[2 * PATH_MAX + 2];
	const char *slash = strrchr(path, '/');

	if (links == MAX_LINKS || readlink(path, target, sizeof(target) - 1) < 0)
		return error_set(error, "cannot follow the link %s", path);
	snprintf(resolved, sizeof(resolved), "%.*s%s/",
		 target[0] == '/' || slash == NULL ? 0 : (int)(slash + 1 - path), path, target);
	return check_ancestors(resolved, links + 1, error);
}

/* Checks each directory and symbolic link before the last slash of `path`, from the top down. */
static int
check_ancestors(const char *path, unsigned int links, struct error *error)
{
	for (const char *end = path; end != NULL; end = strchr(end + 1, '/')) {
		char step[PATH_MAX];
		struct stat status;

		if (end == path)
			snprintf(step, sizeof(step), "%s", *path == '/' ? "/" : ".");
		else
			snprintf(step, sizeof(step), "%.*s", (int)(end - path), path);
		if (lstat(step, &status) < 0)
			return error_set(error, "cannot create %s: %s", path, strerror(errno));
		if (!is_trusted(status.st_uid))
			return error_set(error, "%s belongs to another user (%u)", step,
					 status.st_uid);
		if (S_ISDIR(status.st_mode) && lets_others_rename(&status))
			return error_set(error, "other users can write to %s, which is not sticky",
					 step);
		if (S_ISLNK(status.st_mode) && check_link(step, links, error) < 0)
			return -1;
	}
	return 0;
}

/*
 * Checks who owns each entry. While the directory was open to others, one of them may have left a
 * link in it, or a socket with the name of ddtd's.
 */
static int
check_contents(DIR *directory, const char *path, struct error *error)
{
	for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
		struct stat status;

		if (fstatat(dirfd(directory), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
		    !is_trusted(status.st_uid))
			return error_set(error, "%s/%s belongs to another user (%u)", path,
					 entry->d_name, status.st_uid);
	}
	return 0;
}

int
private_dir_claim(const char *path, struct error *error)
{
	struct stat status;
	DIR *directory;
	int result;

	if (check_ancestors(path, 0, error) < 0)
		return -1;
	if ((mkdir(path, S_IRWXU) < 0 && errno != EEXIST) || lstat(path, &status) < 0)
		return error_set(error, "cannot create %s: %s", path, strerror(errno));
	if (status.st_uid != geteuid())
		return error_set(error, "%s belongs to another user (%u)", path, status.st_uid);
	if (!S_ISDIR(status.st_mode))
		return error_set(error, "%s is not a folder", path);
	if (chmod(path, S_IRWXU | (status.st_gid == getegid() ? status.st_mode & S_IRWXG : 0)) <
		    0 ||
	    (directory = opendir(path)) == NULL)
		return error_set(error, "cannot close %s to others: %s", path, strerror(errno));
	result = check_contents(directory, path, error);
	closedir(directory);
	return result;
}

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

/* In a user namespace, root's files may seem to have any owner. That of / tells which. */
static bool
is_trusted(uid_t user)
{
	struct stat root;

	return user == geteuid() || user == 0 || (stat("/", &root) == 0 && user == root.st_uid);
}

static bool
lets_others_rename(const struct stat *folder)
{
	bool foreign_group = folder->st_gid != getegid() && folder->st_gid != 0;

	return !(folder->st_mode & S_ISVTX) &&
	       (folder->st_mode & (S_IWOTH | (foreign_group ? S_IWGRP : 0))) != 0;
}

static int check_way(const char *path, unsigned int links, struct error *error);

static int
check_link(const char *path, unsigned int links, struct error *error)
{
	char target[PATH_MAX] = "", way[2 * PATH_MAX + 2];
	const char *slash = strrchr(path, '/');

	if (links == MAX_LINKS || readlink(path, target, sizeof(target) - 1) < 0)
		return error_set(error, "cannot follow the link %s", path);
	snprintf(way, sizeof(way), "%.*s%s/",
		 target[0] == '/' || slash == NULL ? 0 : (int)(slash + 1 - path), path, target);
	return check_way(way, links + 1, error);
}

/* Checks each folder and link before the last slash, from the top down. */
static int
check_way(const char *path, unsigned int links, struct error *error)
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

/* While it was open, someone may have left a socket in the place of ours, or a link. */
static int
check_contents(DIR *folder, const char *path, struct error *error)
{
	for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
		struct stat status;

		if (fstatat(dirfd(folder), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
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
	DIR *folder;
	int result;

	if (check_way(path, 0, error) < 0)
		return -1;
	if ((mkdir(path, S_IRWXU) < 0 && errno != EEXIST) || lstat(path, &status) < 0)
		return error_set(error, "cannot create %s: %s", path, strerror(errno));
	if (status.st_uid != geteuid())
		return error_set(error, "%s belongs to another user (%u)", path, status.st_uid);
	if (!S_ISDIR(status.st_mode))
		return error_set(error, "%s is not a folder", path);
	if (chmod(path, S_IRWXU | (status.st_gid == getegid() ? status.st_mode & S_IRWXG : 0)) <
		    0 ||
	    (folder = opendir(path)) == NULL)
		return error_set(error, "cannot close %s to others: %s", path, strerror(errno));
	result = check_contents(folder, path, error);
	closedir(folder);
	return result;
}

#include "base/headroom.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#define MARGIN ((size_t)8 << 20)
#define KIB 1024
#define UNKNOWN SIZE_MAX
#define STRICT_OVERCOMMIT 2

static _Thread_local bool is_enforced;

/* Where each version of cgroups keeps the memory controller's figures. */
static const struct cgroup_version {
	const char *controller; /* as in /proc/self/cgroup */
	const char *mount, *limit, *usage;
	const char *file_cache[2]; /* the lines of memory.stat that the kernel can reclaim */
} cgroup_versions[] = {
	{ "",
	  "/sys/fs/cgroup",
	  "memory.max",
	  "memory.current",
	  { "active_file ", "inactive_file " } },
	{ "memory",
	  "/sys/fs/cgroup/memory",
	  "memory.limit_in_bytes",
	  "memory.usage_in_bytes",
	  { "total_active_file ", "total_inactive_file " } },
};

static FILE *
open_in(const char *directory, const char *name)
{
	char path[2 * PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	return fopen(path, "re");
}

/* Returns the number on the first line that starts with `label`, or UNKNOWN. */
static size_t
read_number(const char *directory, const char *name, const char *label)
{
	FILE *file = open_in(directory, name);
	size_t number = UNKNOWN;
	char line[256], *end;

	while (file != NULL && fgets(line, sizeof(line), file) != NULL) {
		if (strncmp(line, label, strlen(label)) == 0) {
			number = strtoull(line + strlen(label), &end, 10);
			number = end > line + strlen(label) ? number : UNKNOWN;
			break;
		}
	}
	if (file != NULL)
		fclose(file);
	return number;
}

static size_t
read_kib(const char *root, const char *name, const char *label)
{
	size_t kib = read_number(root, name, label);

	return kib != UNKNOWN ? kib * KIB : UNKNOWN;
}

static void
apply_limit(struct headroom *headroom, size_t limit, size_t used, const char *name)
{
	size_t left = limit > used ? limit - used : 0;

	if (limit != UNKNOWN && used != UNKNOWN && left < headroom->bytes)
		*headroom = (struct headroom){ left, name };
}

static void
apply_cgroup(struct headroom *headroom, const struct cgroup_version *version, const char *directory)
{
	size_t limit = read_number(directory, version->limit, ""), used;

	if (limit == UNKNOWN)
		return;
	used = read_number(directory, version->usage, "");
	for (unsigned int i = 0; i < 2 && used != UNKNOWN; i++) {
		size_t cached = read_number(directory, "memory.stat", version->file_cache[i]);

		used -= cached <= used ? cached : 0;
	}
	apply_limit(headroom, limit, used, "the cgroup's memory limit");
}

/* Applies the limits of the cgroup at `path`, and of all those above it. */
static void
apply_cgroups(struct headroom *headroom, const char *root, const struct cgroup_version *version,
	      char *path)
{
	for (char *end = path + strlen(path); end != NULL; end = strrchr(path, '/')) {
		char directory[PATH_MAX];

		*end = '\0';
		snprintf(directory, sizeof(directory), "%s%s%s", root, version->mount, path);
		apply_cgroup(headroom, version, directory);
	}
}

static void
apply_own_cgroups(struct headroom *headroom, const char *root)
{
	FILE *file = open_in(root, "proc/self/cgroup");
	char line[PATH_MAX / 2];

	/* A line is "NUMBER:CONTROLLER:PATH". */
	while (file != NULL && fgets(line, sizeof(line), file) != NULL) {
		char *rest = line, *controller, *path;

		strsep(&rest, ":");
		controller = strsep(&rest, ":");
		path = strsep(&rest, "\n");
		for (unsigned int i = 0; i < 2 && path != NULL; i++)
			if (strcmp(controller, cgroup_versions[i].controller) == 0)
				apply_cgroups(headroom, root, &cgroup_versions[i], path);
	}
	if (file != NULL)
		fclose(file);
}

static void
apply_rlimit(struct headroom *headroom, const char *root, int resource, const char *label,
	     const char *name)
{
	struct rlimit limit;

	if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
		apply_limit(headroom, limit.rlim_cur, read_kib(root, "proc/self/status", label),
			    name);
}

struct headroom
headroom_find(const char *root)
{
	struct headroom headroom = { .bytes = UNKNOWN, .limit = "nothing" };

	/* Swap does not count, since workers could not answer in time from it. */
	apply_limit(&headroom, read_kib(root, "proc/meminfo", "MemAvailable:"), 0,
		    "the machine's memory");
	if (read_number(root, "proc/sys/vm/overcommit_memory", "") == STRICT_OVERCOMMIT)
		apply_limit(&headroom, read_kib(root, "proc/meminfo", "CommitLimit:"),
			    read_kib(root, "proc/meminfo", "Committed_AS:"),
			    "the kernel's commit limit");
	apply_own_cgroups(&headroom, root);
	apply_rlimit(&headroom, root, RLIMIT_AS, "VmSize:", "the limit on address space");
	apply_rlimit(&headroom, root, RLIMIT_DATA, "VmData:", "the limit on data size");
	return headroom;
}

void
headroom_enforce(bool enforced)
{
	is_enforced = enforced;
}

int
headroom_check(size_t size, struct error *error)
{
	struct headroom headroom;

	if (!is_enforced)
		return 0;
	headroom = headroom_find("");
	if (headroom.bytes >= size + MARGIN)
		return 0;
	return error_set(
		error,
		"not enough memory: the next step needs %zu MiB, and %s leaves %zu MiB; a "
		"reload holds the old tables and the new at once, so add memory or restart",
		(size + MARGIN + (1 << 20) - 1) >> 20, headroom.limit, headroom.bytes >> 20);
}

/* Tests how the memory that is left is found, in a made-up /proc and /sys. */
#include <stdio.h>
#include <sys/stat.h>

#include "base/headroom.h"
#include "support/unit.h"

#define MIB ((size_t)1 << 20)

static char root[PATH_MAX];

static void
use_root(const char *name)
{
	const char *anchor = scratch_file("anchor", "");

	snprintf(root, sizeof(root), "%.*s/%s", (int)(strrchr(anchor, '/') - anchor), anchor, name);
}

/* Writes a file under the root, and the directories on its way. */
static void
put(const char *name, const char *text)
{
	char path[2 * PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "%s/%s", root, name);
	for (char *slash = path + strlen(root); slash != NULL; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0700);
		*slash = '/';
	}
	file = fopen(path, "we");
	if (file == NULL || fputs(text, file) < 0 || fclose(file) != 0)
		test_die("cannot write %s", path);
}

static void
expect(size_t mib, const char *limit)
{
	struct headroom headroom = headroom_find(root);

	CHECK(headroom.bytes == mib * MIB, "%zu bytes instead of %zu MiB", headroom.bytes, mib);
	CHECK_TEXT(headroom.limit, limit);
}

static void
the_machine_limits_a_process_without_a_cgroup(void)
{
	use_root("machine");
	put("proc/meminfo", "MemFree: 1024 kB\nMemAvailable: 512000 kB\n"
			    "CommitLimit: 409600 kB\nCommitted_AS: 102400 kB\n");
	expect(500, "the machine's memory");
	put("proc/sys/vm/overcommit_memory", "2\n");
	expect(300, "the kernel's commit limit");
}

static void
the_tightest_cgroup_counts_and_its_file_cache_is_free(void)
{
	use_root("version2");
	put("proc/meminfo", "MemAvailable: 512000 kB\n");
	put("proc/self/cgroup", "0::/system.slice/ddtd.service\n");
	put("sys/fs/cgroup/system.slice/ddtd.service/memory.max", "max\n");
	put("sys/fs/cgroup/system.slice/ddtd.service/memory.current", "1048576\n");
	expect(500, "the machine's memory");
	put("sys/fs/cgroup/system.slice/memory.max", "104857600\n");
	put("sys/fs/cgroup/system.slice/memory.current", "94371840\n");
	expect(10, "the cgroup's memory limit");
	put("sys/fs/cgroup/system.slice/memory.stat",
	    "anon 1\ninactive_file 10485760\nactive_file 20971520\n");
	expect(40, "the cgroup's memory limit");
}

static void
version_1_of_cgroups_is_read_too(void)
{
	use_root("version1");
	put("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/ddtd\n");
	put("sys/fs/cgroup/memory/ddtd/memory.limit_in_bytes", "10485760\n");
	put("sys/fs/cgroup/memory/ddtd/memory.usage_in_bytes", "20971520\n");
	expect(0, "the cgroup's memory limit");
}

static const CU_TestInfo tests[] = {
	TEST(the_machine_limits_a_process_without_a_cgroup),
	TEST(the_tightest_cgroup_counts_and_its_file_cache_is_free),
	TEST(version_1_of_cgroups_is_read_too),
	CU_TEST_INFO_NULL,
};

const struct suite headroom_suite = { "headroom", tests };

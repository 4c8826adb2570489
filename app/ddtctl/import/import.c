/* Reads the input file, picks its parser, and writes the result and the key files. */
#include "import.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../new_file.h"
#include "base/log.h"
#include "base/program.h"
#include "config/config.h"
#include "textfile/text_file.h"

#define MAX_SIZE ((size_t)128 << 20)
#define KEY_DIRECTORY "ddtd-keys-XXXXXX"

static bool
has_line_starting(const char *text, const char *word)
{
	for (const char *at = text; *at != '\0'; at += strcspn(at, "\n")) {
		at += strspn(at, " \t\r\n");
		if (strncasecmp(at, word, strlen(word)) == 0)
			return true;
	}
	return false;
}

/* Loads the result from memory as ddtd would, so that an invalid one is never written out. */
static int
check_result(const struct plan *plan, struct error *error)
{
	int fd = memfd_create("import", MFD_CLOEXEC);
	FILE *file = fd >= 0 ? fdopen(fd, "w") : NULL;
	char path[sizeof("/proc/self/fd/2147483647")];
	struct config *config;
	struct error cause;

	if (file == NULL)
		return error_set(error, "cannot check the result: %s", strerror(errno));
	plan_write(plan, file);
	fflush(file);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	config = config_load(path, &cause);
	fclose(file);
	if (config == NULL)
		return error_set(error, "ddtd would refuse the result:%s",
				 cause.text + (strncmp(cause.text, path, strlen(path)) == 0
						       ? strcspn(cause.text, " ")
						       : 0));
	config_free(config);
	return 0;
}

/*
 * Creates a file that only its owner can read, and writes `key` to it, or the plan if `key` is
 * NULL. Never replaces an existing file.
 */
static int
save(const char *path, const struct plan *plan, const char *key, struct error *error)
{
	FILE *file = new_file_open(path, S_IRUSR | S_IWUSR, error);

	if (file == NULL)
		return -1;
	if (key != NULL)
		fprintf(file, "%s\n", key);
	else
		plan_write(plan, file);
	return new_file_close(file, path, !ferror(file), error);
}

/*
 * Writes each site's key to a file in a new directory. The plan gets absolute paths, because the
 * user may save the configuration anywhere.
 */
static int
save_keys(struct plan *plan, struct error *error)
{
	char name[] = KEY_DIRECTORY, directory[PATH_MAX],
	     path[PATH_MAX + sizeof("/4294967295.key")];

	if (mkdtemp(name) == NULL || realpath(name, directory) == NULL)
		return error_set(error, "cannot make a folder here for the keys: %s; use --output",
				 strerror(errno));
	for (size_t i = 0; i < plan->site_count; i++) {
		snprintf(path, sizeof(path), "%s/%u.key", directory, (unsigned int)i + 1);
		if (save(path, plan, plan->sites[i]->key, error) < 0)
			return -1;
		plan->sites[i]->key_file = arena_string(&plan->arena, path);
	}
	log_info("the sites' keys are in %s", directory);
	return 0;
}

static int
convert(struct plan *plan, char *text, const char *output, struct error *error)
{
	int status = 0;

	if (has_line_starting(text, "operating-mode"))
		status = import_oor(plan, text, error);
	else if (has_line_starting(text, "lisp ") || has_line_starting(text, "lisp\t"))
		import_cisco(plan, text);
	if (status == 0)
		status = plan_finish(plan, error);
	plan_log_notes(plan);
	if (status < 0 || check_result(plan, error) < 0)
		return -1;
	if (output != NULL)
		return save(output, plan, NULL, error);
	if (plan->site_count > 0 && save_keys(plan, error) < 0)
		return -1;
	plan_write(plan, stdout);
	return program_flush(error);
}

int
import_run(const char *path, const char *output, const struct rloc_set *listen, struct error *error)
{
	char *text = text_file_load(path, MAX_SIZE, error);
	struct plan plan;
	int status;

	if (text == NULL)
		return -1;
	plan_init(&plan, path);
	plan.listen = *listen;
	status = convert(&plan, text, output, error);
	plan_release(&plan);
	free(text);
	return status;
}

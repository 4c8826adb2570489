#include "support/unit.h"

#include <ftw.h>
#include <limits.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>

#include "base/memory.h"
#include "base/text.h"
#include "daemon/signer_rings.h"

bool
unit_check(bool condition, const char *file, unsigned int line, const char *format, ...)
{
	char text[4096] = "";
	va_list args;

	va_start(args, format);
	if (!condition)
		vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	return CU_assertImplementation(condition, line, text, file, "", CU_FALSE);
}

bool
unit_check_text(const char *actual, const char *expected, const char *file, unsigned int line)
{
	return unit_check(strcmp(actual, expected) == 0, file, line, "got \"%s\", expected \"%s\"",
			  actual, expected);
}

void
unit_start_eal(char *program)
{
	char *options[] = { program,	"--no-huge",	  "--no-shconf",      "-m1024",
			    "--no-pci", "--no-telemetry", "--log-level=error" };
	cpu_set_t cpus;

	/*
	 * Restore the CPU affinity afterwards. The EAL pins this thread to one CPU, and every
	 * thread that a test starts would inherit that.
	 */
	if (sched_getaffinity(0, sizeof(cpus), &cpus) < 0 ||
	    rte_eal_init(RTE_DIM(options), options) < 0 ||
	    sched_setaffinity(0, sizeof(cpus), &cpus) < 0)
		test_die("cannot start the EAL");
}

/* The algorithm is SplitMix64. */
uint64_t
random_next(uint64_t *state)
{
	uint64_t mixed = *state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return mixed ^ mixed >> 31;
}

uint32_t
random_below(uint64_t *state, uint32_t bound)
{
	return (random_next(state) >> 32) * bound >> 32;
}

struct xeid
xeid_of(const char *text)
{
	struct error error;
	struct xeid xeid;

	if (xeid_parse(text, &xeid, &error) < 0)
		test_die("%s", error.text);
	return xeid;
}

struct ip_addr
ip_of(const char *text)
{
	struct ip_addr ip;

	if (!ip_parse(text, &ip))
		test_die("'%s' is not an address", text);
	return ip;
}

uint32_t
number_from_env(const char *name, uint32_t fallback)
{
	const char *text = getenv(name);

	if (text != NULL && !text_to_number(text, 1, UINT32_MAX, &fallback))
		test_die("%s must be a number from 1 up", name);
	return fallback;
}

static char scratch_directory[] = "/tmp/ddtd-unit-XXXXXX";

static int
remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
	(void)status, (void)type, (void)place;
	return remove(path);
}

static void
remove_scratch_directory(void)
{
	nftw(scratch_directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *
scratch_file(const char *name, const char *text)
{
	static char path[PATH_MAX];
	FILE *file;

	if (path[0] == '\0' &&
	    (mkdtemp(scratch_directory) == NULL || atexit(remove_scratch_directory) != 0))
		test_die("cannot make a scratch directory");
	snprintf(path, sizeof(path), "%s/%s", scratch_directory, name);
	file = fopen(path, "w");
	if (file == NULL || fputs(text, file) < 0 || fclose(file) != 0)
		test_die("cannot write %s", path);
	return path;
}

struct config *
config_of(const char *text, struct error *error)
{
	return config_load(scratch_file("ddtd.conf", text), error);
}

void
activate_fully(struct service *service, const struct context *context)
{
	service_activate(service, context);
	while (service_is_reloading(service))
		service_run_timers(service, context);
}

struct service *
service_of(const char *text, struct service *running, const struct context *context)
{
	struct error error;
	struct config *config = config_of(text, &error);
	struct service *service =
		config != NULL ? service_build(config, running, &REPLICA_LAYOUT_SINGLE, &error)
			       : NULL;

	if (service == NULL)
		test_die("%s\nin this configuration:\n%s", error.text, text);
	activate_fully(service, context);
	signer_configure(service->signer, service->config, context);
	service_free(running, service);
	return service;
}

void
handle_punted(struct responder *responder, enum punt_class punt_class,
	      const struct datagram *datagram)
{
	if (punt_class == PUNT_LISPSEC)
		punt_class = responder_unwrap(responder, datagram);
	if (punt_class < PUNT_FIRST_SIGNER)
		responder_control(responder, punt_class, datagram);
	else if (punt_class != PUNT_NONE)
		signer_refer(responder, datagram, NULL);
}

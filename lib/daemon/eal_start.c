#include "daemon/eal_start.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_dev.h>
#include <rte_eal.h>

#include "base/memory.h"
#include "daemon/log_watch.h"

#define MEMORY_PER_PENDING 1024 /* for a walk's entries in four hash tables, with a margin */

static uint32_t
cpu_of(const struct dataplane_config *settings, unsigned int id)
{
	if (id >= THREAD_FIRST_WORKER)
		return settings->worker_cpus[id - THREAD_FIRST_WORKER];
	return id == THREAD_CONTROL ? settings->control_cpu : settings->management_cpu;
}

/*
 * Writes the set of CPUs for a thread that has no CPU of its own: the process's CPUs without the
 * workers'. If that leaves none, the set is all of the process's CPUs.
 */
static void
write_free_cpus(FILE *out, const struct dataplane_config *settings)
{
	const char *separator = "(";
	cpu_set_t allowed, spare;

	sched_getaffinity(0, sizeof(allowed), &allowed);
	spare = allowed;
	for (unsigned int i = 0; i < settings->worker_count; i++)
		if (settings->worker_cpus[i] != ANY_CPU)
			CPU_CLR(settings->worker_cpus[i], &spare);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (CPU_ISSET(cpu, CPU_COUNT(&spare) > 0 ? &spare : &allowed)) {
			fprintf(out, "%s%d", separator, cpu);
			separator = ",";
		}
	}
	fputc(')', out);
}

static int
add_lcores(struct eal_command *command, const struct dataplane_config *settings,
	   struct error *error)
{
	unsigned int threads = THREAD_FIRST_WORKER + settings->worker_count;
	long cpus = sysconf(_SC_NPROCESSORS_CONF);
	size_t size;
	char *text;
	FILE *out;

	for (unsigned int id = 0; id < threads; id++)
		if (cpu_of(settings, id) != ANY_CPU && cpu_of(settings, id) >= cpus)
			return error_set(
				error, "dataplane: there is no core %u; this machine has 0 to %ld",
				cpu_of(settings, id), cpus - 1);
	out = open_memstream(&text, &size);
	if (out == NULL)
		memory_exhausted(0);
	for (unsigned int id = 0; id < threads; id++) {
		fprintf(out, "%s%u@", id > 0 ? "," : "", id);
		if (cpu_of(settings, id) == ANY_CPU)
			write_free_cpus(out, settings);
		else
			fprintf(out, "%u", cpu_of(settings, id));
	}
	fclose(out);
	eal_add(command, "--lcores=%s", text);
	free(text);
	return 0;
}

/*
 * Adds the devices whose arguments hold a secret. They are left out of the EAL's options, because
 * any telemetry client can read those with /eal/params.
 */
static int
probe_devices_with_secrets(const struct dataplane *dataplane, struct error *error)
{
	for (unsigned int i = 0; i < dataplane->port_count; i++) {
		const struct device *device = &dataplane->ports[i].device;

		if (device_secret(device->arguments) != NULL &&
		    rte_dev_probe(device->arguments) < 0)
			return error_set(error, "DPDK cannot make %s; check its name and options",
					 device->name);
	}
	return 0;
}

int
eal_start(const char *name, const struct config *config, const struct dataplane *dataplane,
	  const struct eal_options *extra, struct error *error)
{
	const struct device *devices[CONFIG_MAX_PORTS];
	struct eal_command command = { 0 };
	unsigned int count = 0;

	if (EAL_HAS_OPTION(extra, "-l", "-c", "--lcores", "--main-lcore", "--file-prefix"))
		return error_set(
			error,
			"choose cores in the dataplane section, and the file prefix with --name");
	if (add_lcores(&command, &config->dataplane, error) < 0)
		return -1;
	eal_add(&command, "--file-prefix=%s", name);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (device_secret(dataplane->ports[i].device.arguments) == NULL)
			devices[count++] = &dataplane->ports[i].device;
	eal_add_devices(&command, devices, count,
			dataplane_memory(dataplane) +
				(size_t)config->resolver.max_pending * MEMORY_PER_PENDING,
			extra);
	if (eal_run(&command, extra, error) < 0)
		return -1;
	if (probe_devices_with_secrets(dataplane, error) < 0) {
		rte_eal_cleanup();
		return -1;
	}
	/* With --log-level, DPDK's log is left as it is, so that no line is lost to our limit. */
	if (!EAL_HAS_OPTION(extra, "--log-level"))
		log_watch_dpdk();
	return 0;
}

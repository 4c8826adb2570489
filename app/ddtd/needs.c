#include "needs.h"

#include <stdio.h>

#include <jansson.h>

#include "port/device.h"

static void
add_core(json_t *cores, uint32_t cpu)
{
	if (cpu != ANY_CPU)
		json_array_append_new(cores, json_integer(cpu));
}

static json_t *
without_secret(const char *device)
{
	const char *secret = device_secret(device);

	if (secret == NULL)
		return json_string(device);
	return json_sprintf("%.*s...%s", (int)(secret - device), device, strchrnul(secret, ','));
}

void
needs_print(const struct config *config)
{
	const struct dataplane_config *dataplane = &config->dataplane;
	json_t *devices = json_array(), *workers = json_array(), *others = json_array(), *needs;

	for (unsigned int i = 0; i < dataplane->port_count; i++)
		json_array_append_new(devices, without_secret(dataplane->ports[i].device));
	for (unsigned int i = 0; i < dataplane->worker_count; i++)
		add_core(workers, dataplane->worker_cpus[i]);
	add_core(others, dataplane->control_cpu);
	add_core(others, dataplane->management_cpu);
	needs = json_pack("{so so so sb}", "devices", devices, "worker_cores", workers,
			  "other_cores", others, "sctp", config->server.sctp);
	json_dumpf(needs, stdout, 0);
	putchar('\n');
	json_decref(needs);
}

#include "needs.h"

#include <stdio.h>

#include <jansson.h>

static void
add_core(json_t *cores, uint32_t cpu)
{
	if (cpu != ANY_CPU)
		json_array_append_new(cores, json_integer(cpu));
}

void
needs_print(const struct config *config)
{
	const struct dataplane_config *dataplane = &config->dataplane;
	json_t *devices = json_array(), *workers = json_array(), *others = json_array(), *needs;

	for (unsigned int i = 0; i < dataplane->port_count; i++)
		json_array_append_new(devices, json_string(dataplane->ports[i].device));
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

/* dataplane. */
#include <sched.h>
#include <stdio.h>

#include <rte_common.h>

#include "base/text.h"
#include "config/sections/sections.h"
#include "textfile/text_file.h"

#define MAX_DEVICE 512
#define MIN_MTU 1280 /* below this, Linux takes IPv6 off the twin */
#define MAX_MTU 9600
#define MAX_VLAN 4094
#define MIN_RING 128
#define MAX_RING 32768
#define MAX_CPU (CPU_SETSIZE - 1)
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

static int
read_address(struct loader *loader, __rte_unused const struct setting *setting,
	     const config_setting_t *value, void *field)
{
	struct port_config *port = field;
	struct interface_address *address = &port->addresses[port->address_count++];
	const char *text = settings_string(loader, value), *slash;
	char ip[INET6_ADDRSTRLEN + 1];

	if (text == NULL)
		return -1;
	slash = strchrnul(text, '/');
	snprintf(ip, sizeof(ip), "%.*s", (int)(slash - text), text);
	if (*slash != '/' || !ip_parse(ip, &address->ip) || !ip_is_unicast(&address->ip) ||
	    !text_to_number(slash + 1, 1, 8 * ip_size(&address->ip), &address->length))
		return settings_fail(loader, value,
				     "'%.80s' is not an address with a length, like 192.0.2.1/24",
				     text);
	return 0;
}

/* AF_XDP takes no other size, and Intel's drivers would give up their vector code. */
static int
check_ring_sizes(struct loader *loader, const config_setting_t *value,
		 const struct port_config *port)
{
	if ((port->rx_descriptors & (port->rx_descriptors - 1)) != 0 ||
	    (port->tx_descriptors & (port->tx_descriptors - 1)) != 0)
		return settings_fail(loader, value,
				     "rx_descriptors and tx_descriptors must be powers of two");
	return 0;
}

int
read_interface_name(struct loader *loader, __rte_unused const struct setting *setting,
		    const config_setting_t *value, void *field)
{
	const char **name = field;

	if (read_string(loader, &(struct setting){ .max = IF_NAMESIZE - 1 }, value, name) < 0)
		return -1;
	if ((*name)[strspn(*name, NAME_CHARACTERS)] != '\0')
		return settings_fail(loader, value,
				     "an interface's name takes letters, digits, _ and -");
	return 0;
}

/* It is shown in JSON. */
static int
read_device(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	if (read_string(loader, setting, value, field) < 0)
		return -1;
	if (!text_is_utf8(*(const char **)field))
		return settings_fail(loader, value, "this is not UTF-8; save the file as that");
	return 0;
}

static const struct setting port_settings[] = {
	{ "device", read_device, offsetof(struct port_config, device), .max = MAX_DEVICE,
	  .required = true },
	{ "name", read_interface_name, .offset = offsetof(struct port_config, name) },
	{ "addresses", read_list, .each = read_address, .max = RLOC_SET_MAX },
	{ "gateways", read_rlocs, .offset = offsetof(struct port_config, gateways) },
	{ "mtu", NUMBER(struct port_config, mtu, MIN_MTU, MAX_MTU, 0) },
	{ "vlan", NUMBER(struct port_config, vlan, 1, MAX_VLAN, 0) },
	{ "rx_descriptors", NUMBER(struct port_config, rx_descriptors, MIN_RING, MAX_RING, 0) },
	{ "tx_descriptors", NUMBER(struct port_config, tx_descriptors, MIN_RING, MAX_RING, 0) },
	{ 0 },
};

/* Whether two devices have the same name, whatever their arguments. */
static bool
same_device(const char *a, const char *b)
{
	size_t size = strcspn(a, ",");

	return size == strcspn(b, ",") && memcmp(a, b, size) == 0;
}

static int
read_port(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	struct dataplane_config *dataplane = field;
	struct port_config *port = &dataplane->ports[dataplane->port_count];
	char name[IF_NAMESIZE];

	snprintf(name, sizeof(name), "ddt%u", dataplane->port_count++);
	port->name = arena_string(loader->arena, name);
	if (settings_read(loader, value, port_settings, port) < 0 ||
	    check_ring_sizes(loader, value, port) < 0)
		return -1;
	for (const struct port_config *other = dataplane->ports; other < port; other++)
		if (strcmp(other->name, port->name) == 0 ||
		    same_device(other->device, port->device))
			return settings_fail(loader, value,
					     "this port duplicates the name or device of port %s",
					     other->name);
	return 0;
}

static int
read_worker_core(struct loader *loader, __rte_unused const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct dataplane_config *dataplane = field;

	return read_number(loader, &(struct setting){ .max = MAX_CPU }, value,
			   &dataplane->worker_cpus[dataplane->worker_count++]);
}

const struct setting dataplane_settings[] = {
	{ "ports", read_list, .each = read_port, .max = CONFIG_MAX_PORTS },
	{ "worker_cores", read_list, .each = read_worker_core, .max = CONFIG_MAX_WORKERS },
	{ "control_core", NUMBER(struct dataplane_config, control_cpu, 0, MAX_CPU, ANY_CPU) },
	{ "management_core", NUMBER(struct dataplane_config, management_cpu, 0, MAX_CPU, ANY_CPU) },
	{ "idle", read_choice, offsetof(struct dataplane_config, idle),
	  .choices = (const char *const[]){ "sleep", "poll", NULL } },
	{ "tables", read_choice, offsetof(struct dataplane_config, tables),
	  .choices = (const char *const[]){ "per-core", "per-socket", NULL } },
	{ 0 },
};

bool
dataplane_config_has_worker_on(const struct dataplane_config *settings, uint32_t cpu)
{
	for (unsigned int i = 0; i < settings->worker_count && cpu != ANY_CPU; i++)
		if (settings->worker_cpus[i] == cpu)
			return true;
	return false;
}

static bool
same_port(const struct port_config *a, const struct port_config *b)
{
	if (a->address_count != b->address_count || a->mtu != b->mtu || a->vlan != b->vlan ||
	    a->rx_descriptors != b->rx_descriptors || a->tx_descriptors != b->tx_descriptors)
		return false;
	for (unsigned int i = 0; i < a->address_count; i++)
		if (!ip_equal(&a->addresses[i].ip, &b->addresses[i].ip) ||
		    a->addresses[i].length != b->addresses[i].length)
			return false;
	return strcmp(a->device, b->device) == 0 && strcmp(a->name, b->name) == 0 &&
	       rloc_set_equal(&a->gateways, &b->gateways);
}

const char *
dataplane_config_difference(const struct dataplane_config *a, const struct dataplane_config *b)
{
	bool same_ports = a->port_count == b->port_count;

	for (unsigned int i = 0; i < a->port_count && same_ports; i++)
		same_ports = same_port(&a->ports[i], &b->ports[i]);
	if (!same_ports)
		return "dataplane.ports";
	if (a->worker_count != b->worker_count ||
	    memcmp(a->worker_cpus, b->worker_cpus, sizeof(a->worker_cpus)) != 0)
		return "dataplane.worker_cores";
	if (a->control_cpu != b->control_cpu)
		return "dataplane.control_core";
	if (a->management_cpu != b->management_cpu)
		return "dataplane.management_core";
	if (a->idle != b->idle)
		return "dataplane.idle";
	return a->tables != b->tables ? "dataplane.tables" : NULL;
}

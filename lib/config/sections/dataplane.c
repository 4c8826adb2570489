/* Reads the `dataplane` section: the DPDK ports, and the CPUs of the threads. */
#include <sched.h>
#include <stdio.h>

#include <rte_common.h>

#include "base/text.h"
#include "config/sections/sections.h"
#include "textfile/text_file.h"

#define MAX_DEVICE 512
#define MIN_MTU 1280 /* below this, Linux takes IPv6 off the TAP interface */
#define MAX_MTU 9600
#define MAX_VLAN 4094
#define MIN_DESCRIPTORS 128
#define MAX_DESCRIPTORS 32768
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

static bool
addresses_equal(const void *left, const void *right, __rte_unused enum setting_effect effect)
{
	const struct port_config *a = left, *b = right;
	bool same = a->address_count == b->address_count;

	for (unsigned int i = 0; i < a->address_count && same; i++)
		same = ip_equal(&a->addresses[i].ip, &b->addresses[i].ip) &&
		       a->addresses[i].length == b->addresses[i].length;
	return same;
}

static const struct setting_type address_list_type = {
	LIST_OF("addresses with lengths", read_address),
	.equal = addresses_equal,
};

/*
 * Requires powers of two. AF_XDP takes no other queue size, and with any other size Intel's drivers
 * do not use their vector code.
 */
static int
check_queue_sizes(struct loader *loader, const config_setting_t *value,
		  const struct port_config *port)
{
	if ((port->rx_descriptors & (port->rx_descriptors - 1)) != 0 ||
	    (port->tx_descriptors & (port->tx_descriptors - 1)) != 0)
		return settings_fail(loader, value,
				     "rx_descriptors and tx_descriptors must be powers of two");
	return 0;
}

static int
read_interface_name(struct loader *loader, const struct setting *setting,
		    const config_setting_t *value, void *field)
{
	const char **name = field;

	if (read_string(loader, setting, value, name) < 0)
		return -1;
	if ((*name)[strspn(*name, NAME_CHARACTERS)] != '\0')
		return settings_fail(loader, value,
				     "an interface's name takes letters, digits, _ and -");
	return 0;
}

const struct setting_type interface_name_type = {
	.kind = SETTING_STRING,
	.noun = "name",
	.read = read_interface_name,
	.equal = strings_equal,
};

/* Reads a device. The text must be valid UTF-8, because telemetry shows it in JSON. */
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

static const struct setting_type device_type = {
	.kind = SETTING_STRING,
	.noun = "string",
	.read = read_device,
	.equal = strings_equal,
};

static const struct setting port_settings[] = {
	{ "device", FIELD(device_type, struct port_config, device), .max = MAX_DEVICE,
	  .required = true, .effects = EFFECT_RESTART,
	  .help = "A PCI address or a virtual device, with any driver options." },
	{ "name", FIELD(interface_name_type, struct port_config, name), .max = IF_NAMESIZE - 1,
	  .default_help = "`\"ddt0\"`, `\"ddt1\"`, ...", .effects = EFFECT_RESTART,
	  .help = "The name of the port's TAP interface." },
	{ "addresses", &address_list_type, .max = RLOC_SET_MAX, .effects = EFFECT_RESTART,
	  .help = "The addresses of the TAP interface, such as `\"192.0.2.1/24\"`." },
	{ "gateways", FIELD(rloc_set_type, struct port_config, gateways), .effects = EFFECT_RESTART,
	  .help = "Default routes through this port, in order of preference." },
	{ "mtu", NUMBER(struct port_config, mtu, MIN_MTU, MAX_MTU, 0),
	  .default_help = "1500, or the device's if less", .effects = EFFECT_RESTART,
	  .help = "The MTU of the device and of its TAP interface." },
	{ "vlan", NUMBER(struct port_config, vlan, 1, MAX_VLAN, 0), .default_help = "none",
	  .effects = EFFECT_RESTART, .help = "The 802.1Q VLAN that the port is on." },
	{ "rx_descriptors",
	  NUMBER(struct port_config, rx_descriptors, MIN_DESCRIPTORS, MAX_DESCRIPTORS, 0),
	  .default_help = RTE_STR(DEFAULT_DESCRIPTORS), .effects = EFFECT_RESTART,
	  .help = "The size of each receive queue. It must be a power of two." },
	{ "tx_descriptors",
	  NUMBER(struct port_config, tx_descriptors, MIN_DESCRIPTORS, MAX_DESCRIPTORS, 0),
	  .default_help = RTE_STR(DEFAULT_DESCRIPTORS), .effects = EFFECT_RESTART,
	  .help = "The size of each transmit queue. It must be a power of two." },
	{ 0 },
};

/* Returns whether two devices have the same name, whatever their driver options. */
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
	    check_queue_sizes(loader, value, port) < 0)
		return -1;
	for (const struct port_config *other = dataplane->ports; other < port; other++)
		if (strcmp(other->name, port->name) == 0 ||
		    same_device(other->device, port->device))
			return settings_fail(loader, value,
					     "this port duplicates the name or device of port %s",
					     other->name);
	return 0;
}

static bool
ports_equal(const void *left, const void *right, enum setting_effect effect)
{
	const struct dataplane_config *a = left, *b = right;
	bool same = a->port_count == b->port_count;

	for (unsigned int i = 0; i < a->port_count && same; i++)
		same = settings_difference(port_settings, &a->ports[i], &b->ports[i], effect) ==
		       NULL;
	return same;
}

static const struct setting_type port_list_type = {
	LIST_OF("groups", read_port),
	.members = port_settings,
	.equal = ports_equal,
};

static int
read_worker_core(struct loader *loader, __rte_unused const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct dataplane_config *dataplane = field;

	return read_number(loader, &(struct setting){ .max = MAX_CPU }, value,
			   &dataplane->worker_cpus[dataplane->worker_count++]);
}

static bool
workers_equal(const void *left, const void *right, __rte_unused enum setting_effect effect)
{
	const struct dataplane_config *a = left, *b = right;

	return a->worker_count == b->worker_count &&
	       memcmp(a->worker_cpus, b->worker_cpus, sizeof(a->worker_cpus)) == 0;
}

static const struct setting_type worker_list_type = {
	LIST_OF("numbers from 0 to 1023", read_worker_core),
	.equal = workers_equal,
};

static const char *const idle_names[] = { [IDLE_SLEEP] = "sleep", [IDLE_POLL] = "poll", NULL };
static const char *const table_names[] = {
	[TABLES_PER_CORE] = "per-core", [TABLES_PER_SOCKET] = "per-socket", NULL
};

static const struct setting dataplane_settings[] = {
	{ "ports", &port_list_type, .max = CONFIG_MAX_PORTS, .effects = EFFECT_RESTART,
	  .restart_name = "dataplane.ports", .help = "The network devices that DPDK drives." },
	{ "worker_cores", &worker_list_type, .max = CONFIG_MAX_WORKERS,
	  .default_help = "one worker, on any CPU", .effects = EFFECT_RESTART,
	  .restart_name = "dataplane.worker_cores",
	  .help = "One CPU for each worker. Workers receive packets and answer from the tables." },
	{ "control_core", NUMBER(struct dataplane_config, control_cpu, 0, MAX_CPU, ANY_CPU),
	  .default_help = "any but the workers'", .effects = EFFECT_RESTART,
	  .restart_name = "dataplane.control_core",
	  .help = "The CPU for walks and registrations." },
	{ "management_core", NUMBER(struct dataplane_config, management_cpu, 0, MAX_CPU, ANY_CPU),
	  .default_help = "any but the workers'", .effects = EFFECT_RESTART,
	  .restart_name = "dataplane.management_core",
	  .help = "The CPU for reloads, for signing, and for traffic to and from the kernel." },
	{ "idle", CHOICE(struct dataplane_config, idle, idle_names), .effects = EFFECT_RESTART,
	  .restart_name = "dataplane.idle", .help = "What a worker does while no packets arrive." },
	{ "tables", CHOICE(struct dataplane_config, tables, table_names), .effects = EFFECT_RESTART,
	  .restart_name = "dataplane.tables",
	  .help = "Whether each worker or each NUMA node has its own replica of the tables." },
	{ 0 },
};

const struct setting_type dataplane_section_type = { SECTION_OF(dataplane_settings, read_section) };

bool
dataplane_config_has_worker_on(const struct dataplane_config *settings, uint32_t cpu)
{
	for (unsigned int i = 0; i < settings->worker_count && cpu != ANY_CPU; i++)
		if (settings->worker_cpus[i] == cpu)
			return true;
	return false;
}

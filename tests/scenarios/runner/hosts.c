/* The names by which scenarios refer to addresses. */
#include <stdio.h>

#include "base/memory.h"
#include "scenario.h"
#include "support/unit.h"

static const struct {
	const char *name, *address;
} hosts[] = {
	{ "self", "192.0.2.53" },    { "self6", "2001:db8::53" }, { "root1", "192.0.2.1" },
	{ "root2", "192.0.2.2" },    { "root6", "2001:db8::1" },  { "node1", "192.0.2.11" },
	{ "node2", "192.0.2.12" },   { "node3", "192.0.2.13" },	  { "ms1", "192.0.2.21" },
	{ "ms2", "192.0.2.22" },     { "ms3", "192.0.2.23" },	  { "ms6", "2001:db8::21" },
	{ "itr1", "198.51.100.1" },  { "itr2", "198.51.100.2" },  { "itr3", "198.51.100.3" },
	{ "itr6", "2001:db8:f::1" }, { "itr7", "2001:db8:f::2" }, { "etr1", "203.0.113.1" },
	{ "etr2", "203.0.113.2" },   { "evil", "203.0.113.66" },
};

struct ip_addr
scenario_host_address(const char *name)
{
	for (size_t i = 0; i < RTE_DIM(hosts); i++)
		if (strcmp(hosts[i].name, name) == 0)
			return ip_of(hosts[i].address);
	return ip_of(name);
}

struct ip_text
scenario_host_name(const struct ip_addr *ip)
{
	struct ip_text name = ip_text(ip);

	for (size_t i = 0; i < RTE_DIM(hosts); i++)
		if (strcmp(hosts[i].address, name.text) == 0)
			snprintf(name.text, sizeof(name.text), "%s", hosts[i].name);
	return name;
}

#include "port/multicast.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_errno.h>

#include "base/log.h"
#include "port/port.h"

void
multicast_start(struct multicast *multicast, uint16_t port_id, bool untrusted)
{
	multicast->has_all = rte_eth_allmulticast_enable(port_id) == 0;
	multicast->listed = untrusted || !multicast->has_all;
	multicast->count = 0;
}

/* Returns how many there are, or a negative errno. A line has the index first and the MAC last. */
static int
read_groups(unsigned int ifindex, struct rte_ether_addr *groups)
{
	FILE *file = fopen("/proc/self/net/dev_mcast", "re");
	char line[128];
	int count = 0;

	if (file == NULL)
		return -errno;
	while (count >= 0 && fgets(line, sizeof(line), file) != NULL) {
		const char *last = strrchr(line, ' ');
		uint64_t mac;

		if (last == NULL || strtoul(line, NULL, 10) != ifindex)
			continue;
		mac = rte_cpu_to_be_64(strtoull(last, NULL, 16) << 16);
		if (count < MULTICAST_MAX_GROUPS)
			memcpy(&groups[count++], &mac, sizeof(*groups));
		else
			count = -ENOSPC;
	}
	fclose(file);
	return count;
}

static void
give_up_list(struct port *port, int cause)
{
	port->multicast.listed = false;
	/* A virtual device that has neither way filters nothing. */
	if (port->multicast.has_all || (port->device.is_virtual && cause == ENOTSUP))
		return;
	log_warning("%s takes neither all multicast nor a list of groups (%s), so %s",
		    port->tap.name, rte_strerror(cause),
		    rte_eth_promiscuous_enable(port->id) == 0 ? "it is now promiscuous"
							      : "IPv6 neighbours may not find it");
}

void
multicast_follow(struct port *port)
{
	struct multicast *multicast = &port->multicast;
	struct rte_ether_addr groups[MULTICAST_MAX_GROUPS];
	int status;

	if (!multicast->listed)
		return;
	status = read_groups(port->tap.ifindex, groups);
	if (status >= 0 && ((unsigned int)status != multicast->count ||
			    memcmp(groups, multicast->groups, status * sizeof(*groups)) != 0)) {
		multicast->count = status;
		memcpy(multicast->groups, groups, status * sizeof(*groups));
		status =
			rte_eth_dev_set_mc_addr_list(port->id, multicast->groups, multicast->count);
	}
	/* Sessions may have taken all the file descriptors for now. */
	if (status < 0 && status != -EMFILE && status != -ENFILE)
		give_up_list(port, -status);
}

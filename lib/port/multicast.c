#include "port/multicast.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_errno.h>

#include "base/log.h"
#include "port/port.h"

void
multicast_start(struct multicast *multicast, uint16_t port_id, bool may_ignore_all)
{
	multicast->has_all = rte_eth_allmulticast_enable(port_id) == 0;
	multicast->needs_list = may_ignore_all || !multicast->has_all;
	multicast->count = 0;
}

/*
 * Reads the groups that the kernel has joined on an interface. Returns their number, or a negative
 * errno. Each line of the file starts with an interface index and ends with a MAC.
 */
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

/* Stops maintaining the list of groups, and falls back on promiscuous mode if that is needed. */
static void
give_up_list(struct port *port, int cause)
{
	port->multicast.needs_list = false;
	/* A virtual device that supports neither all-multicast mode nor a list filters nothing. */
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

	if (!multicast->needs_list)
		return;
	status = read_groups(port->tap.ifindex, groups);
	if (status >= 0 && ((unsigned int)status != multicast->count ||
			    memcmp(groups, multicast->groups, status * sizeof(*groups)) != 0)) {
		multicast->count = status;
		memcpy(multicast->groups, groups, status * sizeof(*groups));
		status =
			rte_eth_dev_set_mc_addr_list(port->id, multicast->groups, multicast->count);
	}
	/* A lack of file descriptors is temporary: sessions may have taken them all. */
	if (status < 0 && status != -EMFILE && status != -ENFILE)
		give_up_list(port, -status);
}

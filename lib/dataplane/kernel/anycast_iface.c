#include "dataplane/kernel/anycast_iface.h"

#include <errno.h>

#include "os/netlink.h"

int
anycast_iface_open(struct tap *anycast_iface, const struct anycast_config *config,
		   struct error *error)
{
	if (tap_create(anycast_iface, config->interface, false, error) < 0)
		return -1;
	tap_set_carrier(anycast_iface, false);
	if (netlink_set_flags(anycast_iface->ifindex, IFF_UP, IFF_UP) < 0)
		return error_set(error, "cannot bring %s up: %s", anycast_iface->name,
				 strerror(errno));
	for (uint32_t i = 0; i < config->addresses.count; i++) {
		const struct ip_addr *address = &config->addresses.rlocs[i];

		if (netlink_add_address(anycast_iface->ifindex, address, 8 * ip_size(address)) < 0)
			return error_set(error, "cannot give %s the address %s: %s",
					 anycast_iface->name, ip_text(address).text,
					 strerror(errno));
	}
	return 0;
}

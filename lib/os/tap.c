#include "os/tap.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/log.h"
#include "os/netlink.h"

/* This is above the metrics of DHCP and router advertisements, so the host's default route wins. */
#define GATEWAY_METRIC 4096

int
tap_create(struct tap *tap, const char *name, bool ethernet, struct error *error)
{
	struct ifreq request = { .ifr_flags = (short)((ethernet ? IFF_TAP : IFF_TUN) | IFF_NO_PI |
						      IFF_TUN_EXCL) };

	snprintf(tap->name, sizeof(tap->name), "%s", name);
	memcpy(request.ifr_name, tap->name, sizeof(tap->name));
	tap->fd = open("/dev/net/tun", O_RDWR | O_CLOEXEC | O_NONBLOCK);
	if (tap->fd < 0)
		return error_set(error, "cannot open /dev/net/tun: %s; try 'modprobe tun'",
				 strerror(errno));
	if (ioctl(tap->fd, TUNSETIFF, &request) < 0)
		return error_set(error, "cannot create the interface %s: %s; %s", tap->name,
				 strerror(errno),
				 errno == EPERM ? "ports and anycast need root, or CAP_NET_ADMIN"
						: "give it another name");
	tap->ifindex = if_nametoindex(tap->name);
	return 0;
}

int
tap_open(struct tap *tap, const struct port_config *config, unsigned int position,
	 const struct rte_ether_addr *mac, unsigned int mtu, struct error *error)
{
	if (tap_create(tap, config->name, true, error) < 0)
		return -1;
	if (netlink_set_link(tap->ifindex, mac->addr_bytes, sizeof(*mac), mtu) < 0 ||
	    netlink_set_flags(tap->ifindex, IFF_UP, IFF_UP) < 0)
		return error_set(error, "cannot bring %s up: %s", tap->name, strerror(errno));

	for (unsigned int i = 0; i < config->address_count; i++) {
		const struct interface_address *address = &config->addresses[i];

		if (netlink_add_address(tap->ifindex, &address->ip, address->length) < 0)
			return error_set(error, "cannot give %s the address %s: %s", tap->name,
					 ip_text(&address->ip).text, strerror(errno));
	}
	for (unsigned int i = 0; i < config->gateways.count; i++) {
		const struct ip_addr *gateway = &config->gateways.rlocs[i];

		if (netlink_add_default_route(tap->ifindex, gateway,
					      GATEWAY_METRIC + position * RLOC_SET_MAX + i) < 0)
			return error_set(error,
					 "cannot route through %s: %s; a gateway must be on one of "
					 "the port's subnets",
					 ip_text(gateway).text, strerror(errno));
	}
	return 0;
}

void
tap_set_carrier(const struct tap *tap, bool on)
{
	if (ioctl(tap->fd, TUNSETCARRIER, &(int){ on }) < 0)
		log_warning("cannot set the carrier of %s: %s", tap->name, strerror(errno));
}

void
tap_close(struct tap *tap)
{
	if (tap->fd > 0)
		close(tap->fd);
}

#include "dataplane/device.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_mbuf.h>
#include <rte_pci.h>

#include "base/log.h"
#include "base/text.h"
#include "dataplane/netlink.h"

/*
 * net_af_packet has the kernel reassemble IPv4 fragments, and then cuts the result to its frame
 * size. This has room for anything that would fit a jumbo frame.
 */
#define AF_PACKET_FRAME 12288U
#define CLAIMED_FLAGS (IFF_UP | IFF_NOARP | IFF_ALLMULTI)

/* With no address on the interface, a reverse-path filter lets no IPv4 packet in. */
static const struct {
	const char *family, *name;
} deafening[] = { { "ipv4", "rp_filter" }, { "ipv6", "disable_ipv6" } };

/* Sets a one-digit sysctl, and returns its old value or -1. */
static int
swap_setting(const struct device *device, size_t which, int value)
{
	char path[PATH_MAX], old = 0, new = (char)('0' + value);
	bool done;
	int fd;

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", deafening[which].family,
		 device->interface, deafening[which].name);
	fd = open(path, O_RDWR | O_CLOEXEC);
	done = fd >= 0 && pread(fd, &old, 1, 0) == 1 && (old == new || pwrite(fd, &new, 1, 0) == 1);
	if (!done && errno != ENOENT)
		log_warning("cannot set %s to %d: %s; requests may be answered twice", path, value,
			    strerror(errno));
	if (fd >= 0)
		close(fd);
	return done ? old - '0' : -1;
}

/* The value of one of the device's options, or NULL. It ends at a comma or the end. */
static const char *
find_option(const struct device *device, const char *name)
{
	for (const char *at = device->arguments; (at = strchr(at, ',')) != NULL;)
		if (strncmp(++at, name, strlen(name)) == 0 && at[strlen(name)] == '=')
			return at + strlen(name) + 1;
	return NULL;
}

static void
complete_af_packet(struct device *device, unsigned int workers)
{
	const char *size = find_option(device, "framesz");
	uint32_t room = AF_PACKET_FRAME;

	if (find_option(device, "qpairs") == NULL)
		text_append(device->arguments, sizeof(device->arguments), ",qpairs=%u", workers);
	if (size != NULL)
		text_scan_number(&size, UINT16_MAX - RTE_PKTMBUF_HEADROOM, &room);
	else if (find_option(device, "blocksz") == NULL)
		text_append(device->arguments, sizeof(device->arguments), ",framesz=%u,blocksz=%u",
			    room, room);
	device->frame_room = RTE_MAX(device->frame_room, room);
}

struct survey {
	struct device *device;
	unsigned int ifindex;
	bool has_address;
};

static int
survey_interface(const struct nlmsghdr *message, void *data)
{
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
	const struct ifaddrmsg *address = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[IFLA_MTU + 1];
	struct survey *survey = data;

	if (message->nlmsg_type == RTM_NEWADDR) {
		survey->has_address |=
			address->ifa_index == survey->ifindex && address->ifa_scope < RT_SCOPE_LINK;
	} else if (link->ifi_index == (int)survey->ifindex) {
		netlink_attributes(message, sizeof(*link), attributes, IFLA_MTU);
		survey->device->flags = link->ifi_flags;
		survey->device->mtu = netlink_u32(attributes[IFLA_MTU], 0);
	}
	return MNL_CB_OK;
}

/* An abstract name belongs to the interface's network namespace, and goes with the process. */
static int
lock_interface(struct device *device, unsigned int ifindex, struct error *error)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "ddtd/interface/%u", ifindex);
	device->lock = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (device->lock >= 0 &&
	    bind(device->lock, (struct sockaddr *)&address, sizeof(address)) == 0)
		return 0;
	if (errno != EADDRINUSE)
		return error_set(error, "cannot lock %s: %s", device->interface, strerror(errno));
	return error_set(error,
			 "another ddtd or port is using %s; 'ss -xap | grep ddtd/' shows which",
			 device->interface);
}

static int
claim_interface(struct device *device, struct error *error)
{
	const char *name = find_option(device, "iface");
	struct survey survey = { .device = device };

	if (name == NULL)
		return error_set(error, "name its interface, as in \"%s,iface=eth1\"",
				 device->name);
	snprintf(device->interface, sizeof(device->interface), "%.*s", (int)strcspn(name, ","),
		 name);
	survey.ifindex = if_nametoindex(device->interface);
	if (survey.ifindex == 0)
		return error_set(error, "there is no interface %s; 'ip link' lists them",
				 device->interface);
	if (lock_interface(device, survey.ifindex, error) < 0)
		return -1;
	if (netlink_dump(RTM_GETLINK, sizeof(struct ifinfomsg), survey_interface, &survey) < 0 ||
	    netlink_dump(RTM_GETADDR, sizeof(struct ifaddrmsg), survey_interface, &survey) < 0)
		return error_set(error, "cannot inspect %s: %s", device->interface,
				 strerror(errno));
	if (survey.has_address)
		return error_set(error,
				 "%s has IP addresses, which would stop working; move them to the "
				 "port's 'addresses' and run 'ip address flush dev %s'",
				 device->interface, device->interface);
	if (netlink_set_flags(survey.ifindex, CLAIMED_FLAGS, CLAIMED_FLAGS) < 0)
		return error_set(error, "cannot take over %s: %s; ports need root",
				 device->interface, strerror(errno));
	device->ifindex = survey.ifindex;
	for (size_t i = 0; i < RTE_DIM(deafening); i++)
		device->settings[i] = swap_setting(device, i, 1);
	return 0;
}

static bool
driven_by(const struct device *device, const char *driver)
{
	return strncmp(device->name, driver, strlen(driver)) == 0;
}

int
device_claim(struct device *device, const char *text, unsigned int workers, struct error *error)
{
	struct rte_pci_addr address;

	*device = (struct device){ .frame_room = RTE_MBUF_DEFAULT_DATAROOM };
	snprintf(device->arguments, sizeof(device->arguments), "%s", text);
	snprintf(device->name, sizeof(device->name), "%.*s", (int)strcspn(text, ","), text);
	device->is_virtual = rte_pci_addr_parse(device->name, &address) != 0;
	device->fixed_queues =
		driven_by(device, "net_af_packet") || driven_by(device, "net_af_xdp");

	if (driven_by(device, "net_af_packet"))
		complete_af_packet(device, workers);
	if (device->fixed_queues && claim_interface(device, error) < 0)
		return error_wrap(error, "device %s", device->name);
	return 0;
}

void
device_release(struct device *device)
{
	if (device->ifindex != 0) {
		for (size_t i = 0; i < RTE_DIM(deafening); i++)
			if (device->settings[i] >= 0)
				swap_setting(device, i, device->settings[i]);
		netlink_set_flags(device->ifindex, device->flags, CLAIMED_FLAGS);
	}
	if (device->lock > 0)
		close(device->lock);
}

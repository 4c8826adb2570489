#include "port/device.h"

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
#include "os/netlink.h"

/*
 * net_af_packet has the kernel reassemble IPv4 fragments, and then truncates the result to its
 * frame size. This size has room for any packet that would fit a jumbo frame.
 */
#define AF_PACKET_FRAME 12288U
#define AF_PACKET_DEFAULT_FRAME 2048U				/* the driver's default */
#define AF_PACKET_MAX_FRAME (UINT16_MAX - RTE_PKTMBUF_HEADROOM) /* what an mbuf can hold */
#define AF_PACKET_OVERHEAD 96U /* the kernel's header in each frame, and Ethernet's */
#define XDP_HEADROOM 256U
/* An mbuf's header and headroom, and one cache line each for the pool's header and padding. */
#define XDP_MBUF_OVERHEAD 384U
#define FRAME_OVERHEAD 64U /* Ethernet, two VLAN tags, CRC, and a header such as virtio's */
#define BUFFER_STEP 1024U  /* igb and ixgbe round buffer sizes down to a multiple of this */
#define SECRET_OPTION ",secret="
#define DUMP_TRIES 10
#define CARRIER_FLAG 0x10000 /* IFF_LOWER_UP, which <net/if.h> lacks */
#define CLAIMED_FLAGS (IFF_UP | IFF_NOARP | IFF_ALLMULTI)

/*
 * Setting these sysctls to 1 keeps the kernel from accepting packets on the interface. The
 * reverse-path filter rejects every IPv4 packet because the interface has no address.
 */
static const struct {
	const char *family, *name;
} isolate_sysctls[] = { { "ipv4", "rp_filter" }, { "ipv6", "disable_ipv6" } };

/* Sets one of those sysctls to a one-digit value. Returns its old value, or -1. */
static int
swap_sysctl(const struct device *device, size_t which, int value)
{
	char path[PATH_MAX], old = 0, new = (char)('0' + value);
	bool done;
	int fd;

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", isolate_sysctls[which].family,
		 device->interface, isolate_sysctls[which].name);
	fd = open(path, O_RDWR | O_CLOEXEC);
	done = fd >= 0 && pread(fd, &old, 1, 0) == 1 && (old == new || pwrite(fd, &new, 1, 0) == 1);
	if (!done && errno != ENOENT)
		log_warning("cannot set %s to %d: %s; requests may be answered twice", path, value,
			    strerror(errno));
	if (fd >= 0)
		close(fd);
	return done ? old - '0' : -1;
}

/*
 * Returns the value of a device option, which runs to the next comma or the end, or returns NULL.
 * If an option is repeated the last one counts, as it does in the drivers.
 *
 * rte_kvargs is not used because it rejects some strings as a whole, such as one with more than
 * RTE_KVARGS_MAX options, and does not split at a comma within brackets. This lookup cannot fail,
 * and leaves it to the driver to report bad options.
 */
static const char *
find_option(const struct device *device, const char *name)
{
	const char *value = NULL;

	for (const char *at = device->arguments; (at = strchr(at, ',')) != NULL;)
		if (strncmp(++at, name, strlen(name)) == 0 && at[strlen(name)] == '=')
			value = at + strlen(name) + 1;
	return value;
}

const char *
device_secret(const char *arguments)
{
	const char *option = strstr(arguments, SECRET_OPTION);

	return option != NULL ? option + strlen(SECRET_OPTION) : NULL;
}

/*
 * Adds the options of net_af_packet that the user has left out, and makes the mbufs large enough
 * for its frame size. The driver copies each frame into an mbuf without checking that it fits.
 */
static int
complete_af_packet(struct device *device, unsigned int workers, struct error *error)
{
	const char *size = find_option(device, "framesz");
	uint32_t frame = AF_PACKET_DEFAULT_FRAME;

	if (find_option(device, "qpairs") == NULL)
		text_append(device->arguments, sizeof(device->arguments), ",qpairs=%u", workers);
	if (size != NULL && !text_scan_number(&size, AF_PACKET_MAX_FRAME, &frame))
		return error_set(error, "framesz must be a number of at most %u",
				 AF_PACKET_MAX_FRAME);
	if (size == NULL && find_option(device, "blocksz") == NULL) {
		frame = AF_PACKET_FRAME;
		text_append(device->arguments, sizeof(device->arguments), ",framesz=%u,blocksz=%u",
			    frame, frame);
	}
	device->af_packet_frame = frame;
	device->frame_room = RTE_MAX(device->frame_room, frame);
	return 0;
}

struct address_search {
	unsigned int ifindex;
	bool has_address;
};

static int
match_address(const struct nlmsghdr *message, void *data)
{
	const struct ifaddrmsg *address = mnl_nlmsg_get_payload(message);
	struct address_search *search = data;

	search->has_address |=
		address->ifa_index == search->ifindex && address->ifa_scope < RT_SCOPE_LINK;
	return MNL_CB_OK;
}

/* Finds out whether the interface has an IP address of more than link scope. */
static int
search_addresses(struct address_search *search)
{
	int status, tries = DUMP_TRIES;

	do
		status = netlink_dump(RTM_GETADDR, sizeof(struct ifaddrmsg), match_address, search);
	while (status < 0 && errno == EINTR && --tries > 0);
	return status;
}

/*
 * Locks the interface by binding an abstract Unix socket. The socket's name is private to the
 * network namespace, as the interface is, and is released however the process ends.
 */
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

/* Takes over the kernel interface that the "iface" option names, and saves its settings. */
static int
claim_interface(struct device *device, struct error *error)
{
	const char *name = find_option(device, "iface");
	struct address_search search = { 0 };

	if (name == NULL)
		return error_set(error, "name its interface, as in \"%s,iface=eth1\"",
				 device->name);
	snprintf(device->interface, sizeof(device->interface), "%.*s", (int)strcspn(name, ","),
		 name);
	search.ifindex = if_nametoindex(device->interface);
	if (search.ifindex == 0)
		return error_set(error, "there is no interface %s; 'ip link' lists them",
				 device->interface);
	if (lock_interface(device, search.ifindex, error) < 0)
		return -1;
	if (netlink_get_link(search.ifindex, &device->flags, &device->mtu) < 0 ||
	    search_addresses(&search) < 0)
		return error_set(error, "cannot inspect %s: %s", device->interface,
				 strerror(errno));
	if (search.has_address)
		return error_set(error,
				 "%s has IP addresses, which would stop working; move them to the "
				 "port's 'addresses' and run 'ip address flush dev %s'",
				 device->interface, device->interface);
	if (netlink_set_flags(search.ifindex, CLAIMED_FLAGS, CLAIMED_FLAGS) < 0)
		return error_set(error, "cannot take over %s: %s; ports need root",
				 device->interface, strerror(errno));
	device->ifindex = search.ifindex;
	for (size_t i = 0; i < RTE_DIM(isolate_sysctls); i++)
		device->old_sysctls[i] = swap_sysctl(device, i, 1);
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

	if ((driven_by(device, "net_af_packet") &&
	     complete_af_packet(device, workers, error) < 0) ||
	    (device->fixed_queues && claim_interface(device, error) < 0))
		return error_wrap(error, "device %s", device->name);
	return 0;
}

int
device_set_mtu(struct device *device, unsigned int mtu, struct error *error)
{
	/* An AF_XDP buffer must fit a page, so its size is rounded up only to a cache line. */
	unsigned int xdp_max_mtu =
		getpagesize() - XDP_MBUF_OVERHEAD - XDP_HEADROOM - FRAME_OVERHEAD;
	unsigned int room =
		driven_by(device, "net_af_xdp")
			? RTE_ALIGN_CEIL(mtu + FRAME_OVERHEAD + XDP_HEADROOM, RTE_CACHE_LINE_SIZE)
			: RTE_ALIGN_CEIL(mtu + FRAME_OVERHEAD, BUFFER_STEP);

	if (driven_by(device, "net_af_xdp") && mtu > xdp_max_mtu)
		return error_set(error, "%s takes an mtu of at most %u", device->name, xdp_max_mtu);
	if (driven_by(device, "net_af_packet") &&
	    device->af_packet_frame < mtu + AF_PACKET_OVERHEAD)
		return error_set(error, "device %s: an mtu of %u needs a framesz of at least %u",
				 device->name, mtu, mtu + AF_PACKET_OVERHEAD);
	device->frame_room = RTE_MAX(device->frame_room, room);
	if (device->ifindex == 0 || device->mtu == mtu)
		return 0;
	if (netlink_set_mtu(device->ifindex, mtu) < 0)
		return error_set(error,
				 "cannot give %s an mtu of %u: %s; 'ip -d link' shows its maxmtu",
				 device->interface, mtu, strerror(errno));
	device->mtu_changed = true;
	return 0;
}

int
device_carrier(const struct device *device)
{
	unsigned int flags, mtu;

	if (netlink_get_link(device->ifindex, &flags, &mtu) < 0)
		return errno == ENODEV ? 0 : -1;
	return (flags & CARRIER_FLAG) != 0;
}

void
device_release(struct device *device)
{
	if (device->mtu_changed)
		netlink_set_mtu(device->ifindex, device->mtu);
	if (device->ifindex != 0) {
		for (size_t i = 0; i < RTE_DIM(isolate_sysctls); i++)
			if (device->old_sysctls[i] >= 0)
				swap_sysctl(device, i, device->old_sysctls[i]);
		netlink_set_flags(device->ifindex, device->flags, CLAIMED_FLAGS);
	}
	if (device->lock > 0)
		close(device->lock);
}

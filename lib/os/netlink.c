#include "os/netlink.h"

#include <errno.h>

#define REQUEST_SIZE 256

struct request_buffer {
	_Alignas(struct nlmsghdr) char bytes[REQUEST_SIZE];
};

static struct nlmsghdr *
begin(struct request_buffer *buffer, uint16_t type, uint16_t flags, const void *header, size_t size)
{
	struct nlmsghdr *message;

	*buffer = (struct request_buffer){ 0 };
	message = mnl_nlmsg_put_header(buffer->bytes);
	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | flags;
	memcpy(mnl_nlmsg_put_extra_header(message, size), header, size);
	return message;
}

/*
 * Sends a request, and calls `each` for every reply. Each exchange opens its own socket, so that
 * its replies cannot be confused with those of another.
 */
static int
exchange(const struct nlmsghdr *message, mnl_cb_t each, void *data)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	_Alignas(struct nlmsghdr) char reply[NETLINK_BUFFER_SIZE];
	int status = MNL_CB_ERROR, cause;

	if (socket == NULL)
		return -1;
	if (mnl_socket_sendto(socket, message, message->nlmsg_len) >= 0) {
		do {
			ssize_t size = mnl_socket_recvfrom(socket, reply, sizeof(reply));

			status =
				size < 0 ? MNL_CB_ERROR : mnl_cb_run(reply, size, 0, 0, each, data);
		} while (status == MNL_CB_OK);
	}
	cause = errno;
	mnl_socket_close(socket);
	errno = cause;
	return status == MNL_CB_STOP ? 0 : -1;
}

static uint8_t
family_of(const struct ip_addr *ip)
{
	return ip_is_v4(ip) ? AF_INET : AF_INET6;
}

int
netlink_set_flags(unsigned int ifindex, unsigned int flags, unsigned int change)
{
	struct ifinfomsg link = { .ifi_index = (int)ifindex,
				  .ifi_flags = flags,
				  .ifi_change = change };
	struct request_buffer buffer;

	return exchange(begin(&buffer, RTM_NEWLINK, NLM_F_ACK, &link, sizeof(link)), NULL, NULL);
}

int
netlink_set_link(unsigned int ifindex, const uint8_t *mac, size_t mac_size, unsigned int mtu)
{
	struct ifinfomsg link = { .ifi_index = (int)ifindex };
	struct request_buffer buffer;
	struct nlmsghdr *message = begin(&buffer, RTM_NEWLINK, NLM_F_ACK, &link, sizeof(link));

	mnl_attr_put(message, IFLA_ADDRESS, mac_size, mac);
	mnl_attr_put_u32(message, IFLA_MTU, mtu);
	return exchange(message, NULL, NULL);
}

int
netlink_set_mtu(unsigned int ifindex, unsigned int mtu)
{
	struct ifinfomsg link = { .ifi_index = (int)ifindex };
	struct request_buffer buffer;
	struct nlmsghdr *message = begin(&buffer, RTM_NEWLINK, NLM_F_ACK, &link, sizeof(link));

	mnl_attr_put_u32(message, IFLA_MTU, mtu);
	return exchange(message, NULL, NULL);
}

struct link_state {
	unsigned int flags, mtu;
};

static int
read_link(const struct nlmsghdr *message, void *data)
{
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[IFLA_MTU + 1];
	struct link_state *state = data;

	netlink_attributes(message, sizeof(*link), attributes, IFLA_MTU);
	*state = (struct link_state){ link->ifi_flags, netlink_u32(attributes[IFLA_MTU], 0) };
	return MNL_CB_STOP;
}

int
netlink_get_link(unsigned int ifindex, unsigned int *flags, unsigned int *mtu)
{
	struct ifinfomsg link = { .ifi_index = (int)ifindex };
	struct link_state state = { 0 };
	struct request_buffer buffer;
	int status =
		exchange(begin(&buffer, RTM_GETLINK, 0, &link, sizeof(link)), read_link, &state);

	*flags = state.flags;
	*mtu = state.mtu;
	return status;
}

int
netlink_add_address(unsigned int ifindex, const struct ip_addr *ip, unsigned int length)
{
	struct ifaddrmsg address = {
		.ifa_family = family_of(ip),
		.ifa_prefixlen = length,
		/*
		 * Skip duplicate address detection. An address cannot be bound while that runs, and
		 * an anycast address is a duplicate on purpose.
		 */
		.ifa_flags = ip_is_v4(ip) ? 0 : IFA_F_NODAD,
		.ifa_index = ifindex,
	};
	struct request_buffer buffer;
	struct nlmsghdr *message =
		begin(&buffer, RTM_NEWADDR, NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL, &address,
		      sizeof(address));

	mnl_attr_put(message, IFA_LOCAL, ip_size(ip), ip_bytes(ip));
	mnl_attr_put(message, IFA_ADDRESS, ip_size(ip), ip_bytes(ip));
	return exchange(message, NULL, NULL);
}

int
netlink_add_default_route(unsigned int ifindex, const struct ip_addr *gateway, unsigned int metric)
{
	struct rtmsg route = {
		.rtm_family = family_of(gateway),
		.rtm_table = RT_TABLE_MAIN,
		.rtm_protocol = RTPROT_STATIC,
		.rtm_type = RTN_UNICAST,
	};
	struct request_buffer buffer;
	struct nlmsghdr *message =
		begin(&buffer, RTM_NEWROUTE, NLM_F_ACK | NLM_F_CREATE | NLM_F_APPEND, &route,
		      sizeof(route));

	mnl_attr_put(message, RTA_GATEWAY, ip_size(gateway), ip_bytes(gateway));
	mnl_attr_put_u32(message, RTA_OIF, ifindex);
	mnl_attr_put_u32(message, RTA_PRIORITY, metric);
	return exchange(message, NULL, NULL);
}

int
netlink_dump(uint16_t type, size_t header_size, mnl_cb_t each, void *data)
{
	static const char any_family[REQUEST_SIZE];
	struct request_buffer buffer;

	return exchange(begin(&buffer, type, NLM_F_DUMP, any_family, header_size), each, data);
}

void
netlink_attributes(const struct nlmsghdr *message, size_t header_size,
		   const struct nlattr **attributes, unsigned int max)
{
	const struct nlattr *attribute;

	for (unsigned int i = 0; i <= max; i++)
		attributes[i] = NULL;
	mnl_attr_for_each(attribute, message, header_size) /* NOLINT: libmnl's macro narrows */
		if (mnl_attr_get_type(attribute) <= max)
			attributes[mnl_attr_get_type(attribute)] = attribute;
}

bool
netlink_ip(const struct nlattr *attribute, struct ip_addr *ip)
{
	size_t size = attribute != NULL ? mnl_attr_get_payload_len(attribute) : 0;

	if (size != IPV4_SIZE && size != IPV6_SIZE)
		return false;
	*ip = (size == IPV4_SIZE ? ip_from_v4 : ip_from_v6)(mnl_attr_get_payload(attribute));
	return true;
}

uint32_t
netlink_u32(const struct nlattr *attribute, uint32_t fallback)
{
	if (attribute == NULL || mnl_attr_validate(attribute, MNL_TYPE_U32) < 0)
		return fallback;
	return mnl_attr_get_u32(attribute);
}

/*
 * Requests to the kernel over rtnetlink, through libmnl. A request waits for its reply, and returns
 * 0, or -1 with errno set. No state is kept, so any thread that may block can call these.
 */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "xeid/ip.h"

#define NETLINK_BUFFER_SIZE 32768

/* Sets the interface flags in `change` to their values in `flags`. */
int netlink_set_flags(unsigned int ifindex, unsigned int flags, unsigned int change);
int netlink_set_link(unsigned int ifindex, const uint8_t *mac, size_t mac_size, unsigned int mtu);
int netlink_set_mtu(unsigned int ifindex, unsigned int mtu);
int netlink_get_link(unsigned int ifindex, unsigned int *flags, unsigned int *mtu);
int netlink_add_address(unsigned int ifindex, const struct ip_addr *ip, unsigned int length);
int netlink_add_default_route(unsigned int ifindex, const struct ip_addr *gateway,
			      unsigned int metric);

/*
 * Calls `each` for every object that a request of `type` lists, in all address families.
 * `header_size` is the size of that type's header. Fails with EINTR if the objects change
 * meanwhile.
 */
int netlink_dump(uint16_t type, size_t header_size, mnl_cb_t each, void *data);

/* Indexes a message's attributes by type, up to `max`. */
void netlink_attributes(const struct nlmsghdr *message, size_t header_size,
			const struct nlattr **attributes, unsigned int max);

/* Reads an IP address. Returns false if the attribute is NULL or has another size. */
bool netlink_ip(const struct nlattr *attribute, struct ip_addr *ip);
uint32_t netlink_u32(const struct nlattr *attribute, uint32_t fallback);

#include "dataplane/kernel/nexthops.h"

#include <errno.h>
#include <stdlib.h>

#include "base/hot.h"
#include "base/memory.h"
#include "os/netlink.h"

#define MAX_ROUTES 4000000
#define EVENT_BATCH 256
#define MAX_DISCARDS 65536
#define MIN_DUMP_INTERVAL (100 * MILLISECOND)
#define DUMP_PAUSE_FACTOR 10 /* a large table is read for at most a tenth of the time */
#define CHECK_INTERVAL SECOND
#define USABLE_STATES (NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE | NUD_PERMANENT)

/*
 * The kernel removes routes without an event when their link or address goes. So after any change,
 * the mirror reads all routes into a new table.
 */
struct route_table {
	struct trie *trie;
	struct arena arena;
	uint32_t broadcast_bits;
};

/* The argument of take_route(). */
struct route_dump {
	const struct nexthops *nexthops;
	struct route_table *table;
};

static const struct nexthop_route *
route_to(const struct nexthops *nexthops, const struct xeid *destination)
{
	const struct route_table *routes =
		atomic_load_explicit(&nexthops->routes, memory_order_acquire);

	return routes != NULL ? trie_lookup(routes->trie, destination).value : NULL;
}

__rte_noinline bool
nexthops_has_broadcast_route(const struct nexthops *nexthops, const struct ip_addr *ip)
{
	struct xeid key = xeid_from_ip(ip);
	const struct nexthop_route *route = route_to(nexthops, &key);

	return route != NULL && route->broadcast;
}

struct neighbour *
nexthops_find(const struct nexthops *nexthops, const struct ip_addr *destination)
{
	struct xeid key = xeid_from_ip(destination);
	const struct nexthop_route *route = route_to(nexthops, &key);

	if (route == NULL || route->port == ROUTE_BY_KERNEL)
		return NULL;
	if (route->has_gateway)
		key = xeid_from_ip(&route->gateway);
	key.iid = route->port;
	return trie_lookup(nexthops->neighbours, &key).value;
}

bool
neighbour_take_check(struct neighbour *neighbour, usec_t now)
{
	if (now < atomic_load_explicit(&neighbour->next_check, memory_order_relaxed))
		return false;
	atomic_store_explicit(&neighbour->next_check, now + CHECK_INTERVAL, memory_order_relaxed);
	return true;
}

struct route_table *
route_table_create(void)
{
	struct route_table *table = memory_new(sizeof(*table));

	table->trie = trie_create(NUMA_ANY, NULL);
	table->broadcast_bits = UINT32_MAX;
	arena_init(&table->arena, NUMA_ANY);
	return table;
}

void
route_table_add(struct route_table *table, const struct xeid *prefix,
		const struct nexthop_route *route)
{
	struct nexthop_route *old = trie_get(table->trie, prefix);

	/* Only IPv4 has broadcast routes, and its address is the top half of `high`. */
	if (route->broadcast)
		table->broadcast_bits &= htobe32(prefix->high >> 32);
	if (old == NULL)
		trie_insert(table->trie, prefix, arena_copy(&table->arena, route, sizeof(*route)));
	else if (route->rank < old->rank)
		*old = *route;
}

struct route_table *
nexthops_swap_routes(struct nexthops *nexthops, struct route_table *table)
{
	if (table != NULL)
		nexthops->broadcast_bits = table->broadcast_bits;
	return atomic_exchange(&nexthops->routes, table);
}

void
nexthops_set_neighbour(struct nexthops *nexthops, unsigned int port, const struct ip_addr *ip,
		       const struct rte_ether_addr *mac, bool stale)
{
	struct neighbour neighbour = { .key = xeid_from_ip(ip), .stale = stale };
	void *old;

	neighbour.key.iid = port;
	if (mac != NULL) {
		neighbour.mac = *mac;
		old = trie_insert(nexthops->neighbours, &neighbour.key,
				  memory_copy(&neighbour, sizeof(neighbour)));
	} else {
		old = trie_remove(nexthops->neighbours, &neighbour.key);
	}
	rcu_defer_free(nexthops->rcu_defer, old);
}

/* Returns the position of the port that has this TAP interface, or ROUTE_BY_KERNEL. */
static int
port_of(const struct nexthops *nexthops, unsigned int ifindex)
{
	for (unsigned int i = 0; i < nexthops->port_count; i++)
		if (nexthops->ifindexes[i] == ifindex)
			return (int)i;
	return ROUTE_BY_KERNEL;
}

static int
take_route(const struct nlmsghdr *message, void *data)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[RTA_MAX + 1];
	struct nexthop_route route = { .port = ROUTE_BY_KERNEL };
	uint8_t address[IPV6_SIZE] = { 0 };
	const struct route_dump *dump = data;
	struct xeid prefix;
	struct ip_addr ip;

	if ((header->rtm_family != AF_INET && header->rtm_family != AF_INET6) ||
	    (header->rtm_table != RT_TABLE_MAIN && header->rtm_table != RT_TABLE_LOCAL) ||
	    (header->rtm_flags & (RTM_F_CLONED | RTNH_F_DEAD)))
		return MNL_CB_OK;
	netlink_attributes(message, sizeof(*header), attributes, RTA_MAX);
	if (netlink_ip(attributes[RTA_DST], &ip))
		memcpy(address, mnl_attr_get_payload(attributes[RTA_DST]),
		       mnl_attr_get_payload_len(attributes[RTA_DST]));
	prefix = xeid_from_bytes(0, header->rtm_family == AF_INET ? AFI_IPV4 : AFI_IPV6, address);
	prefix = xeid_resize(&prefix, XEID_ADDRESS_START + header->rtm_dst_len);

	route.has_gateway = netlink_ip(attributes[RTA_GATEWAY], &route.gateway);
	route.broadcast = header->rtm_type == RTN_BROADCAST;
	/* The local table comes first, with rank 0. Routes of the main table rank by metric. */
	if (header->rtm_table == RT_TABLE_MAIN)
		route.rank = 1 + (uint64_t)netlink_u32(attributes[RTA_PRIORITY], 0);
	/* Multipath routes have no RTA_OIF, so they too stay with the kernel. */
	if (header->rtm_type == RTN_UNICAST && header->rtm_src_len == 0 && header->rtm_tos == 0 &&
	    attributes[RTA_VIA] == NULL && attributes[RTA_ENCAP] == NULL)
		route.port = port_of(dump->nexthops, netlink_u32(attributes[RTA_OIF], 0));

	route_table_add(dump->table, &prefix, &route);
	return dump->table->trie->count <= MAX_ROUTES ? MNL_CB_OK : MNL_CB_ERROR;
}

static void
free_routes(__rte_unused void *owner, void *object)
{
	struct route_table *routes = object;

	if (routes == NULL)
		return;
	trie_free(routes->trie);
	arena_release(&routes->arena);
	free(routes);
}

/* Reads all routes. If that fails, the mirror has none, and messages go through the kernel. */
static bool
dump_routes(struct nexthops *nexthops)
{
	struct route_dump dump = { .nexthops = nexthops, .table = route_table_create() };

	if (netlink_dump(RTM_GETROUTE, sizeof(struct rtmsg), take_route, &dump) < 0) {
		free_routes(NULL, dump.table);
		dump.table = NULL;
	}
	rcu_defer_release(nexthops->rcu_defer, free_routes, NULL,
			  nexthops_swap_routes(nexthops, dump.table));
	return dump.table != NULL;
}

/* Mirrors one neighbour. The mirror needs no limit, because the kernel's table has one. */
static void
take_neighbour(struct nexthops *nexthops, const struct nlmsghdr *message)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[NDA_LLADDR + 1];
	int port = port_of(nexthops, header->ndm_ifindex);
	const struct rte_ether_addr *mac = NULL;
	struct ip_addr ip;

	netlink_attributes(message, sizeof(*header), attributes, NDA_LLADDR);
	if (port == ROUTE_BY_KERNEL || !netlink_ip(attributes[NDA_DST], &ip))
		return;
	if (message->nlmsg_type == RTM_NEWNEIGH && (header->ndm_state & USABLE_STATES) &&
	    attributes[NDA_LLADDR] != NULL &&
	    mnl_attr_get_payload_len(attributes[NDA_LLADDR]) == sizeof(*mac))
		mac = mnl_attr_get_payload(attributes[NDA_LLADDR]);
	nexthops_set_neighbour(nexthops, port, &ip, mac, header->ndm_state & NUD_STALE);
}

static int
take_event(const struct nlmsghdr *message, void *data)
{
	struct nexthops *nexthops = data;

	if (message->nlmsg_type == RTM_NEWNEIGH || message->nlmsg_type == RTM_DELNEIGH)
		take_neighbour(nexthops, message);
	else
		nexthops->routes_changed = true;
	if (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK)
		nexthops->links_changed = true;
	return MNL_CB_OK;
}

/*
 * Empties the event socket before a dump, and returns whether it is empty. The queued events are
 * older than the lost ones, and would undo the dump if they were read after it.
 */
static bool
discard_events(struct nexthops *nexthops)
{
	nexthops->links_changed = true;
	for (int i = 0; i < MAX_DISCARDS; i++)
		if (recv(nexthops_fd(nexthops), NULL, 0, 0) < 0 && errno == EAGAIN)
			return true;
	return false;
}

static bool
dump_neighbours(struct nexthops *nexthops)
{
	struct neighbour *neighbour;

	if (!discard_events(nexthops))
		return false;
	while ((neighbour = trie_next(nexthops->neighbours, NULL)) != NULL)
		rcu_defer_free(nexthops->rcu_defer,
			       trie_remove(nexthops->neighbours, &neighbour->key));
	return netlink_dump(RTM_GETNEIGH, sizeof(struct ndmsg), take_event, nexthops) == 0;
}

void
nexthops_read_events(struct nexthops *nexthops)
{
	_Alignas(struct nlmsghdr) char buffer[NETLINK_BUFFER_SIZE];

	for (int i = 0; i < EVENT_BATCH; i++) {
		ssize_t size = mnl_socket_recvfrom(nexthops->events, buffer, sizeof(buffer));

		if (size >= 0)
			mnl_cb_run(buffer, size, 0, 0, take_event, nexthops);
		else if (errno == EAGAIN)
			return;
		else
			nexthops->events_lost = nexthops->routes_changed = true;
	}
}

usec_t
nexthops_refresh(struct nexthops *nexthops, usec_t now)
{
	if (!nexthops->routes_changed && !nexthops->events_lost)
		return NEVER;
	if (now >= nexthops->next_dump) {
		if (nexthops->events_lost)
			nexthops->events_lost = !dump_neighbours(nexthops);
		nexthops->routes_changed = !dump_routes(nexthops);
		nexthops->next_dump =
			now + MIN_DUMP_INTERVAL + DUMP_PAUSE_FACTOR * (clock_now() - now);
	}
	return nexthops->next_dump;
}

void
nexthops_init_empty(struct nexthops *nexthops)
{
	nexthops->neighbours = trie_create(NUMA_ANY, nexthops->rcu_defer);
}

int
nexthops_init(struct nexthops *nexthops, struct error *error)
{
	unsigned int groups = RTMGRP_LINK | RTMGRP_NEIGH | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
			      RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE;

	nexthops_init_empty(nexthops);
	nexthops->events_lost = true;
	nexthops->events = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (nexthops->events == NULL ||
	    mnl_socket_bind(nexthops->events, groups, MNL_SOCKET_AUTOPID) < 0)
		return error_set(error, "cannot follow the kernel's routes: %s", strerror(errno));
	return 0;
}

int
nexthops_fd(const struct nexthops *nexthops)
{
	return mnl_socket_get_fd(nexthops->events);
}

void
nexthops_release(struct nexthops *nexthops)
{
	struct neighbour *neighbour, *next;

	if (nexthops->neighbours == NULL)
		return;
	for (neighbour = trie_next(nexthops->neighbours, NULL); neighbour != NULL;
	     neighbour = next) {
		next = trie_next(nexthops->neighbours, &neighbour->key);
		free(neighbour);
	}
	trie_free(nexthops->neighbours);
	free_routes(NULL, nexthops->routes);
	if (nexthops->events != NULL)
		mnl_socket_close(nexthops->events);
}

/*
 * The next-hop mirror is a copy of the kernel's routes and neighbours, with which any thread can
 * address a frame. The kernel thread is its only writer, and other threads read it under RCU. Where
 * the mirror has no simple answer, the message goes through a kernel socket, which is slower but
 * always right.
 */
#pragma once

#include <rte_ether.h>

#include "base/clock.h"
#include "config/config.h"

#define ROUTE_BY_KERNEL (-1)

struct nexthop_route {
	struct ip_addr gateway;
	bool has_gateway, broadcast;
	int port;      /* the port's position, or ROUTE_BY_KERNEL */
	uint64_t rank; /* among routes for one prefix, the lowest rank wins */
};

/* A complete set of routes. It does not change once it is in the mirror. */
struct route_table;

struct neighbour {
	struct xeid key; /* the neighbour's address, with the port's position as the instance */
	struct rte_ether_addr mac;
	bool stale; /* the kernel checks a stale neighbour only when it sends something there */
	_Atomic usec_t next_check;
};

struct nexthops {
	/* Any thread reads these fields. */
	_Atomic(struct route_table *) routes;
	struct trie *neighbours;
	_Atomic uint32_t broadcast_bits; /* the bits that are set in every broadcast address */

	/* Only the kernel thread uses these fields. */
	_Alignas(RTE_CACHE_LINE_SIZE) struct mnl_socket *events;
	struct rcu_defer *rcu_defer;
	unsigned int ifindexes[CONFIG_MAX_PORTS]; /* of the TAP interfaces */
	unsigned int port_count;
	bool routes_changed, events_lost;
	bool links_changed; /* read and cleared by port_watch.c */
	usec_t next_dump;
};

/*
 * Starts to follow the kernel. The caller has set `rcu_defer`, `ifindexes` and `port_count`. Call
 * nexthops_release() whether or not this succeeds.
 */
int nexthops_init(struct nexthops *nexthops, struct error *error);

/* Sets up an empty mirror that does not follow the kernel, for the caller to fill. */
void nexthops_init_empty(struct nexthops *nexthops);

/* Frees the mirror. Nothing may still be waiting in `rcu_defer`. */
void nexthops_release(struct nexthops *nexthops);

/* Returns a descriptor that is readable when nexthops_read_events() has work. */
int nexthops_fd(const struct nexthops *nexthops);
void nexthops_read_events(struct nexthops *nexthops);

/* Reads the tables again if they have changed, and returns when to call again. */
usec_t nexthops_refresh(struct nexthops *nexthops, usec_t now);

struct route_table *route_table_create(void);

/* Adds a route, unless the prefix already has one of the same or a lower rank. */
void route_table_add(struct route_table *table, const struct xeid *prefix,
		     const struct nexthop_route *route);

/* Publishes `table`, and returns the table that it replaces. Either may be NULL. */
struct route_table *nexthops_swap_routes(struct nexthops *nexthops, struct route_table *table);

/* Adds or replaces a neighbour on the port at this position. With a NULL `mac`, removes it. */
void nexthops_set_neighbour(struct nexthops *nexthops, unsigned int port, const struct ip_addr *ip,
			    const struct rte_ether_addr *mac, bool stale);

/* Returns the neighbour through which to reach `destination`, or NULL to use the kernel. */
struct neighbour *nexthops_find(const struct nexthops *nexthops, const struct ip_addr *destination);

bool nexthops_has_broadcast_route(const struct nexthops *nexthops, const struct ip_addr *ip);

/*
 * Returns whether `ip` is the broadcast address of one of this host's subnets. `broadcast_bits`
 * rules out most addresses without a lookup.
 */
static inline bool
nexthops_is_broadcast(const struct nexthops *nexthops, const struct ip_addr *ip)
{
	uint32_t bits = atomic_load_explicit(&nexthops->broadcast_bits, memory_order_relaxed);

	return __builtin_expect((bits & ~ip->words[3]) == 0, 0) &&
	       nexthops_has_broadcast_route(nexthops, ip);
}

/*
 * Returns whether this message to a stale neighbour should go through the kernel, and says so at
 * most once a second. One message starts the kernel's check, but the check takes seconds, and the
 * neighbour stays stale in the mirror until it ends.
 */
bool neighbour_take_check(struct neighbour *neighbour, usec_t now);

static inline unsigned int
neighbour_port(const struct neighbour *neighbour)
{
	return neighbour->key.iid;
}

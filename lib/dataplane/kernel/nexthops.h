/*
 * A mirror of the kernel's routes and neighbours, so that workers can address a frame to anyone.
 * The kernel bridge keeps it, and others read it under RCU. Wherever the mirror has no simple
 * answer, the message goes through a kernel socket: slower, but never wrong.
 */
#pragma once

#include <rte_ether.h>

#include "base/clock.h"
#include "config/config.h"

struct neighbour {
	struct xeid key; /* its address, with the port's position as the instance */
	struct rte_ether_addr mac;
	bool stale; /* the kernel checks it again only when it sends something there itself */
	_Atomic usec_t next_check;
};

struct nexthops {
	_Atomic(struct routes *) routes;
	struct trie *neighbours;
	_Atomic uint32_t broadcast_bits; /* those that every broadcast address has set */

	_Alignas(RTE_CACHE_LINE_SIZE) struct mnl_socket *events;
	struct rcu_defer *rcu_defer;
	unsigned int ifindexes[CONFIG_MAX_PORTS]; /* of the TAP twins */
	unsigned int port_count;
	bool routes_changed, events_lost;
	bool links_changed; /* for the ports' watch, which clears it */
	usec_t next_dump;
};

/* The caller has set the reclaimer and the interfaces. Release it whether or not this succeeds. */
int nexthops_init(struct nexthops *nexthops, struct error *error);

/* The reclaimer must be empty. */
void nexthops_release(struct nexthops *nexthops);

/* Becomes readable when the kernel has news. */
int nexthops_fd(const struct nexthops *nexthops);
void nexthops_read_events(struct nexthops *nexthops);

/* Reads the tables again if they have changed, and returns when to call again. */
usec_t nexthops_refresh(struct nexthops *nexthops, usec_t now);

/* The neighbour through which to reach `destination`, or NULL to leave it to the kernel. */
struct neighbour *nexthops_find(const struct nexthops *nexthops, const struct ip_addr *destination);

bool nexthops_has_broadcast_route(const struct nexthops *nexthops, const struct ip_addr *ip);

/* Whether it is the broadcast address of one of this host's subnets. Few need to be looked up. */
static inline bool
nexthops_is_broadcast(const struct nexthops *nexthops, const struct ip_addr *ip)
{
	uint32_t bits = atomic_load_explicit(&nexthops->broadcast_bits, memory_order_relaxed);

	return __builtin_expect((bits & ~ip->words[3]) == 0, 0) &&
	       nexthops_has_broadcast_route(nexthops, ip);
}

/*
 * Whether this message to a stale neighbour should go through the kernel. One is enough, though the
 * kernel then takes seconds to make its check and says nothing until it has.
 */
bool neighbour_take_check(struct neighbour *neighbour, usec_t now);

static inline unsigned int
neighbour_port(const struct neighbour *neighbour)
{
	return neighbour->key.iid;
}

/*
 * IP addresses, UDP endpoints, and sets of RLOCs. These are plain values with no shared state, so
 * any thread may use them.
 */
#pragma once

#include <endian.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define IPV4_SIZE 4
#define IPV6_SIZE 16
#define RLOC_SET_MAX 32

/* An address in network order. IPv4 is held as ::ffff:a.b.c.d, so both families compare alike. */
struct ip_addr {
	union {
		uint8_t bytes[IPV6_SIZE];
		uint32_t words[4];
		uint64_t halves[2];
	};
};

struct endpoint {
	struct ip_addr ip;
	uint16_t port;
};

/* Distinct addresses, in the order in which they were added. */
struct rloc_set {
	uint32_t count;
	struct ip_addr rlocs[RLOC_SET_MAX];
};

/* This is returned by value, so that `ip_text(ip).text` can be an argument of printf(). */
struct ip_text {
	char text[INET6_ADDRSTRLEN];
};

static inline struct ip_addr
ip_from_v4(const void *bytes)
{
	uint32_t address;

	memcpy(&address, bytes, sizeof(address));
	return (struct ip_addr){ .halves = { 0,
					     htobe64(0xffffULL << 32) |
						     htole64((uint64_t)le32toh(address) << 32) } };
}

static inline struct ip_addr
ip_from_v6(const void *bytes)
{
	struct ip_addr ip;

	memcpy(ip.bytes, bytes, IPV6_SIZE);
	return ip;
}

static inline bool
ip_is_v4(const struct ip_addr *ip)
{
	return ip->halves[0] == 0 && ip->words[2] == htobe32(0xffff);
}

static inline unsigned int
ip_size(const struct ip_addr *ip)
{
	return ip_is_v4(ip) ? IPV4_SIZE : IPV6_SIZE;
}

/* Returns the ip_size() bytes that go on the wire. */
static inline const uint8_t *
ip_bytes(const struct ip_addr *ip)
{
	return ip->bytes + IPV6_SIZE - ip_size(ip);
}

static inline bool
ip_equal(const struct ip_addr *a, const struct ip_addr *b)
{
	return a->halves[0] == b->halves[0] && a->halves[1] == b->halves[1];
}

/* Returns false for multicast, broadcast and unspecified addresses. ddtd never sends to those. */
static inline bool
ip_is_unicast(const struct ip_addr *ip)
{
	if (ip_is_v4(ip)) {
		uint32_t address = be32toh(ip->words[3]);

		return address >> 24 != 0 && !IN_MULTICAST(address) && address != INADDR_BROADCAST;
	}
	return ip->bytes[0] != 0xff && (ip->halves[0] | ip->halves[1]) != 0;
}

static inline bool
ip_is_loopback(const struct ip_addr *ip)
{
	if (ip_is_v4(ip))
		return ip->bytes[IPV6_SIZE - IPV4_SIZE] == IN_LOOPBACKNET;
	return ip->halves[0] == 0 && ip->halves[1] == htobe64(1);
}

/*
 * Returns the address under which a sender is charged against a quota. An IPv6 host can use any
 * address of its /64, so the whole /64 counts as one sender.
 */
static inline struct ip_addr
ip_quota_key(const struct ip_addr *ip)
{
	return ip_is_v4(ip) ? *ip : (struct ip_addr){ .halves = { ip->halves[0], 0 } };
}

/* Returns the position of `ip` in the set, or -1. */
static inline int
rloc_set_find(const struct rloc_set *set, const struct ip_addr *ip)
{
	for (uint32_t i = 0; i < set->count; i++)
		if (ip_equal(&set->rlocs[i], ip))
			return (int)i;
	return -1;
}

static inline bool
rloc_set_has(const struct rloc_set *set, const struct ip_addr *ip)
{
	return rloc_set_find(set, ip) >= 0;
}

static inline void
rloc_set_fill(struct rloc_set *set, const struct ip_addr *rlocs, unsigned int count)
{
	set->count = count;
	memcpy(set->rlocs, rlocs, count * sizeof(*rlocs));
}

/* Returns false if the set is full or has the address already. */
bool rloc_set_add(struct rloc_set *set, const struct ip_addr *ip);
/* Returns whether the sets hold the same addresses, in any order. */
bool rloc_set_equal(const struct rloc_set *a, const struct rloc_set *b);

/*
 * Chooses the source address for a message to `destination`. The source must be of the same family,
 * and be a loopback address exactly if the destination is. Returns `preferred` (which may be NULL)
 * if it qualifies, or else the first address in `own` that does. Returns NULL if none does, or if
 * `destination` is not unicast.
 */
const struct ip_addr *rloc_set_source(const struct rloc_set *own, const struct ip_addr *destination,
				      const struct ip_addr *preferred);

bool ip_parse(const char *text, struct ip_addr *ip);
struct ip_text ip_text(const struct ip_addr *ip);

/* Hashes an address. A `seed` that senders do not know keeps them from choosing their buckets. */
uint32_t ip_hash(const struct ip_addr *ip, uint32_t seed);

union socket_address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

/* Fills in `address`, and returns its length. */
socklen_t endpoint_to_socket(const struct endpoint *endpoint, union socket_address *address);
struct endpoint endpoint_from_socket(const union socket_address *address);

/*
 * XEID prefixes (RFC 8111 section 4.1). An XEID is one string of bits:
 *
 *	| instance ID: 32 | family: 4 | address: up to 128 |
 *
 * A prefix is the first `bits` bits of that string, with the rest zero. So a range of instances, a
 * whole instance and an address prefix all nest, sort and match by the same few operations. For
 * example, [7]10.1.0.0/16 has 32 + 4 + 16 bits, and [7] has 32.
 *
 * lib/xeid keeps no state, so any thread may call it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/hot.h"
#include "xeid/ip.h"

#define MAC_SIZE 6
#define XEID_IID_BITS 32U
#define XEID_ADDRESS_START 36U
#define XEID_MAX_BITS (XEID_ADDRESS_START + 128)

/* IANA's address family numbers. */
enum afi {
	AFI_NONE = 0,
	AFI_IPV4 = 1,
	AFI_IPV6 = 2,
	AFI_MAC = 6,
	AFI_NAME = 17,
	AFI_LCAF = 16387,
};

/* This struct has no padding, so it can be compared and hashed as bytes. */
struct xeid {
	uint64_t high, low; /* the address in host order, starting at the top of `high` */
	uint32_t iid;
	uint16_t family; /* AFI_NONE in a range of instances */
	uint16_t bits;
};

#define XEID_EVERYTHING ((const struct xeid){ 0 })

/* Returns the instance ID and the family, which are the first 36 bits, at the top of a word. */
static inline uint64_t
xeid_space(const struct xeid *xeid)
{
	return (uint64_t)xeid->iid << 32 | (uint64_t)xeid->family << (64 - XEID_ADDRESS_START);
}

/* Returns whether the prefix is one or more whole instances, and so has no address. */
static inline bool
xeid_is_range(const struct xeid *xeid)
{
	return xeid->bits <= XEID_IID_BITS;
}

/* Returns the length of the address part alone, as written after the slash and in packets. */
static inline unsigned int
xeid_mask_length(const struct xeid *xeid)
{
	return xeid_is_range(xeid) ? 0 : xeid->bits - XEID_ADDRESS_START;
}

/* Returns the size of an address in bytes, or 0 if an EID cannot have this family. */
static inline unsigned int
afi_size(unsigned int family)
{
	if (family == AFI_IPV4)
		return IPV4_SIZE;
	if (family == AFI_IPV6)
		return IPV6_SIZE;
	return family == AFI_MAC ? MAC_SIZE : 0;
}

/* Returns the value of `bits` for a single address of this family. */
static inline unsigned int
xeid_host_bits(unsigned int family)
{
	return XEID_ADDRESS_START + 8 * afi_size(family);
}

static inline bool
xeid_is_host(const struct xeid *xeid)
{
	return xeid->bits == xeid_host_bits(xeid->family);
}

/* Returns a word with its top `count` bits set. `count` may be below 0 or above 64. */
static inline uint64_t
top_bits(int count)
{
	if (count <= 0)
		return 0;
	return count >= 64 ? UINT64_MAX : ~(UINT64_MAX >> count);
}

/* Returns the prefix of `bits` bits that holds the first address of `xeid`. */
static __rte_always_inline struct xeid
xeid_resize(const struct xeid *xeid, unsigned int bits)
{
	int length = (int)bits - (int)XEID_ADDRESS_START;

	return (struct xeid){
		.high = xeid->high & top_bits(length),
		.low = xeid->low & top_bits(length - 64),
		.iid = xeid->iid & top_bits((int)bits) >> 32,
		.family = length < 0 ? AFI_NONE : xeid->family,
		.bits = bits,
	};
}

/* Returns the first address of an address prefix. A request is looked up by this address. */
static inline struct xeid
xeid_host(const struct xeid *xeid)
{
	struct xeid host = *xeid;

	host.bits = xeid_host_bits(xeid->family);
	return host;
}

/* Narrows `prefix` to `bits` bits around `host`, which lies in it. Never widens `prefix`. */
static inline struct xeid
xeid_narrow(const struct xeid *prefix, const struct xeid *host, unsigned int bits)
{
	return bits > prefix->bits ? xeid_resize(host, bits) : *prefix;
}

/*
 * Counts the leading zero bits of an XEID that is given as its xeid_space() and the two halves of
 * its address. Returns XEID_MAX_BITS if all bits are zero.
 */
static inline unsigned int
xeid_leading_zeros(uint64_t space, uint64_t high, uint64_t low)
{
	if (space != 0)
		return __builtin_clzll(space);
	if (high != 0)
		return XEID_ADDRESS_START + __builtin_clzll(high);
	return low != 0 ? XEID_ADDRESS_START + 64 + __builtin_clzll(low) : XEID_MAX_BITS;
}

/* Returns how many leading bits the first addresses of `a` and `b` have in common. */
static inline unsigned int
xeid_common_bits(const struct xeid *a, const struct xeid *b)
{
	return xeid_leading_zeros(xeid_space(a) ^ xeid_space(b), a->high ^ b->high,
				  a->low ^ b->low);
}

static inline bool
xeid_covers(const struct xeid *outer, const struct xeid *inner)
{
	return outer->bits <= inner->bits && xeid_common_bits(outer, inner) >= outer->bits;
}

static inline bool
xeid_equal(const struct xeid *a, const struct xeid *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

/* Orders prefixes by their first address. A prefix comes just before those that it covers. */
int xeid_compare(const struct xeid *a, const struct xeid *b);

/* Sets an address prefix from its bytes in network order, clearing any bits beyond `bits`. */
static __rte_always_inline void
xeid_load(struct xeid *xeid, uint32_t iid, enum afi family, const uint8_t *bytes, unsigned int bits)
{
	int length = (int)(bits - XEID_ADDRESS_START);
	uint64_t high = 0, low = 0;

	if (family == AFI_IPV4) {
		uint32_t word;

		memcpy(&word, bytes, sizeof(word));
		high = htobe64((uint64_t)be32toh(word) << 32);
	} else if (family == AFI_MAC) {
		memcpy(&high, bytes, MAC_SIZE);
	} else {
		memcpy(&high, bytes, sizeof(high));
		memcpy(&low, bytes + sizeof(high), sizeof(low));
	}
	if (bits < xeid_host_bits(family)) {
		high &= htobe64(top_bits(length));
		low &= htobe64(top_bits(length - 64));
	}
	xeid->high = be64toh(high);
	xeid->low = be64toh(low);
	xeid->iid = iid;
	xeid->family = family;
	xeid->bits = bits;
}

/* Returns the XEID of a single address. */
static __rte_always_inline struct xeid
xeid_from_bytes(uint32_t iid, enum afi family, const uint8_t *bytes)
{
	struct xeid xeid;

	xeid_load(&xeid, iid, family, bytes, xeid_host_bits(family));
	return xeid;
}

/* Returns an IP address as an XEID in instance 0, so that tables can hold RLOCs too. */
static inline struct xeid
xeid_from_ip(const struct ip_addr *ip)
{
	return xeid_from_bytes(0, ip_is_v4(ip) ? AFI_IPV4 : AFI_IPV6, ip_bytes(ip));
}

/* Returns whether the prefix is IPv4 or IPv6 in instance 0, where xeid_from_ip() puts RLOCs. */
static inline bool
xeid_is_rloc_prefix(const struct xeid *xeid)
{
	return xeid->iid == 0 && (xeid->family == AFI_IPV4 || xeid->family == AFI_IPV6);
}

/* Returns the prefix's first address, without its instance. A MAC address gives 0.0.0.0. */
struct ip_addr xeid_to_ip(const struct xeid *xeid);

/* The prefixes that one text stands for. A range such as [5-9] takes several aligned prefixes. */
struct xeid_list {
	unsigned int count;
	struct xeid prefixes[2 * XEID_IID_BITS];
};

/* Parses 10.0.0.0/8, 2001:db8::1, 00:00:5e:00:53:01, [223]10.0.0.0/8, [223], [1024-1279] or *. */
int xeid_parse_list(const char *text, struct xeid_list *list, struct error *error);

/* Works like xeid_parse_list(), but the text must be a single prefix. */
int xeid_parse(const char *text, struct xeid *xeid, struct error *error);

/* Works like xeid_parse(), but the text must be an address or an address prefix. */
int xeid_parse_eid(const char *text, struct xeid *xeid, struct error *error);

struct xeid_text {
	char text[sizeof("[4294967295]/128") + INET6_ADDRSTRLEN];
};

struct xeid_text xeid_text(const struct xeid *xeid);

/*
 * XEID prefixes (ddt-09 section 4.1). An XEID is one string of bits:
 *
 *	| instance ID: 32 | family: 4 | address: up to 128 |
 *
 * and a prefix is its first `bits` bits, the rest being zero. So a range of instances, a whole
 * instance and an address prefix all nest, sort and match by the same few operations.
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

/* Has no padding, so it can be compared and hashed as bytes. */
struct xeid {
	uint64_t high, low; /* the address in host order, starting at the top of `high` */
	uint32_t iid;
	uint16_t family; /* AFI_NONE in a range of instances */
	uint16_t bits;
};

#define XEID_EVERYTHING ((const struct xeid){ 0 })

/* The instance ID and family, starting at the top of a word. */
static inline uint64_t
xeid_space(const struct xeid *xeid)
{
	return (uint64_t)xeid->iid << 32 | (uint64_t)xeid->family << (64 - XEID_ADDRESS_START);
}

static inline bool
xeid_is_range(const struct xeid *xeid)
{
	return xeid->bits <= XEID_IID_BITS;
}

/* The length of the address prefix, as people and packets give it. */
static inline unsigned int
xeid_mask_length(const struct xeid *xeid)
{
	return xeid_is_range(xeid) ? 0 : xeid->bits - XEID_ADDRESS_START;
}

/* The bytes in an address, or 0 if the family is not one of those that an EID can have. */
static inline unsigned int
afi_size(unsigned int family)
{
	if (family == AFI_IPV4)
		return IPV4_SIZE;
	if (family == AFI_IPV6)
		return IPV6_SIZE;
	return family == AFI_MAC ? MAC_SIZE : 0;
}

/* The `bits` of a single address of this family. */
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

/* A word with its top `count` bits set; `count` may be out of range either way. */
static inline uint64_t
top_bits(int count)
{
	if (count <= 0)
		return 0;
	return count >= 64 ? UINT64_MAX : ~(UINT64_MAX >> count);
}

/* The prefix of `bits` bits around the first address of `xeid`. */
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

/* The first address of an address prefix, by which requests are looked up. */
static inline struct xeid
xeid_host(const struct xeid *xeid)
{
	struct xeid host = *xeid;

	host.bits = xeid_host_bits(xeid->family);
	return host;
}

/* The longer of `prefix` and the prefix of `bits` bits around `host`, which lies in `prefix`. */
static inline struct xeid
xeid_narrow(const struct xeid *prefix, const struct xeid *host, unsigned int bits)
{
	return bits > prefix->bits ? xeid_resize(host, bits) : *prefix;
}

/* The number of leading zero bits in three words laid out as a key; XEID_MAX_BITS if all are. */
static inline unsigned int
xeid_leading_zeros(uint64_t space, uint64_t high, uint64_t low)
{
	if (space != 0)
		return __builtin_clzll(space);
	if (high != 0)
		return XEID_ADDRESS_START + __builtin_clzll(high);
	return low != 0 ? XEID_ADDRESS_START + 64 + __builtin_clzll(low) : XEID_MAX_BITS;
}

/* How many leading bits the first addresses of `a` and `b` share. */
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

/* Orders by first address; a prefix comes just before those that it covers. */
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

/* A single address. */
static __rte_always_inline struct xeid
xeid_from_bytes(uint32_t iid, enum afi family, const uint8_t *bytes)
{
	struct xeid xeid;

	xeid_load(&xeid, iid, family, bytes, xeid_host_bits(family));
	return xeid;
}

/* An IP address as a single address in instance 0, so that tables can hold RLOCs too. */
static inline struct xeid
xeid_from_ip(const struct ip_addr *ip)
{
	return xeid_from_bytes(0, ip_is_v4(ip) ? AFI_IPV4 : AFI_IPV6, ip_bytes(ip));
}

/* Whether it is a prefix of the space that xeid_from_ip() maps into. */
static inline bool
xeid_is_rloc_prefix(const struct xeid *xeid)
{
	return xeid->iid == 0 && (xeid->family == AFI_IPV4 || xeid->family == AFI_IPV6);
}

/* The first address, without its instance; 0.0.0.0 for a MAC. */
struct ip_addr xeid_to_ip(const struct xeid *xeid);

/* What one written prefix stands for: a range such as [5-9] is several aligned prefixes. */
struct xeid_list {
	unsigned int count;
	struct xeid prefixes[2 * XEID_IID_BITS];
};

/* Parses 10.0.0.0/8, 2001:db8::1, 00:00:5e:00:53:01, [223]10.0.0.0/8, [223], [1024-1279] or *. */
int xeid_parse_list(const char *text, struct xeid_list *list, struct error *error);

/* The same, for text that must be a single prefix. */
int xeid_parse(const char *text, struct xeid *xeid, struct error *error);

/* The same, for text that must be an address or an address prefix. */
int xeid_parse_eid(const char *text, struct xeid *xeid, struct error *error);

struct xeid_text {
	char text[sizeof("[4294967295]/128") + INET6_ADDRSTRLEN];
};

struct xeid_text xeid_text(const struct xeid *xeid);

#include "wire/address.h"

#include "base/hot.h"
#include "base/memory.h"

#define MAX_LCAF_DEPTH 4

/*
 * The layout of each LCAF type that ddtd can check, with its section in RFC 8060. The payload
 * starts with `head` bytes. Then come `addresses` AFI-encoded addresses, or more if `or_more` is
 * set. Each address is preceded by `before_each` bytes.
 */
static const struct lcaf_layout {
	bool known;
	uint8_t head, before_each, addresses;
	bool or_more;
} lcaf_layouts[] = {
	/* null body, section 3 */
	[0] = { .known = true },
	/* AFI list, section 4.10 */
	[1] = { .known = true, .or_more = true },
	/* instance ID, section 4.1 */
	[2] = { .known = true, .head = 4, .addresses = 1 },
	/* AS number, section 4.2 */
	[3] = { .known = true, .head = 4, .addresses = 1 },
	/* geographic position, section 4.3 */
	[5] = { .known = true, .head = 12, .addresses = 1 },
	/* NAT traversal, section 4.4 */
	[7] = { .known = true, .head = 4, .addresses = 3, .or_more = true },
	/* multicast group, section 4.5 */
	[9] = { .known = true, .head = 8, .addresses = 2 },
	/* explicit locator path, section 4.6 */
	[10] = { .known = true, .before_each = 2, .or_more = true },
	/* security key, section 4.7; this is the layout after the keys */
	[11] = { .known = true, .addresses = 1 },
	/* source and destination, section 4.8 */
	[12] = { .known = true, .head = 4, .addresses = 2 },
	/* replication list, section 4.9 */
	[13] = { .known = true, .before_each = 4, .or_more = true },
	/* key and value, section 5.5 */
	[15] = { .known = true, .addresses = 2 },
};

struct lcaf {
	uint8_t type;
	uint8_t iid_mask_length;
	struct reader payload;
};

/*
 * Reads what follows the AFI of an LCAF (RFC 8060 section 3):
 *
 *	| reserved: 8 | flags: 8 | type: 8 | IID mask length: 8 | length: 16 | payload |
 *
 * The IID mask length is a reserved field in all types but the instance ID.
 */
static inline struct lcaf
read_lcaf(struct reader *reader)
{
	uint32_t word = read_u32(reader);

	return (struct lcaf){
		.type = word >> 8 & 0xff,
		.iid_mask_length = word & 0xff,
		.payload = read_part(reader, read_u16(reader)),
	};
}

static inline void
read_prefix(struct reader *reader, uint16_t family, uint32_t iid, unsigned int mask_length,
	    struct xeid *prefix)
{
	const uint8_t *bytes = reader->at;
	unsigned int bits = XEID_ADDRESS_START + mask_length;

	if (afi_size(family) == 0) {
		reader_fail(reader, DROP_UNSUPPORTED_AFI);
	} else if (bits > xeid_host_bits(family)) {
		reader_fail(reader, DROP_MALFORMED);
	} else if (read_skip(reader, afi_size(family))) {
		xeid_load(prefix, iid, family, bytes, bits);
	}
}

/*
 * Reads an instance-ID LCAF (RFC 8060 section 4.1), whose payload is:
 *
 *	| instance ID: 32 | AFI: 16 | address |
 *
 * With an AFI of 0 there is no address, and the LCAF names a range of instances.
 */
static void
read_instance(struct reader *reader, unsigned int mask_length, struct eid *eid)
{
	struct lcaf lcaf = read_lcaf(reader);
	struct xeid instance = { .iid = read_u32(&lcaf.payload) };
	uint16_t family = read_u16(&lcaf.payload);

	if (lcaf.type != LCAF_INSTANCE)
		reader_fail(reader, DROP_UNSUPPORTED_AFI);
	/*
	 * The IID mask length applies only to a range. With an address, senders put anything there.
	 */
	else if (family != AFI_NONE)
		read_prefix(&lcaf.payload, family, instance.iid, mask_length, &eid->prefix);
	else if (lcaf.iid_mask_length <= XEID_IID_BITS)
		eid->prefix = xeid_resize(&instance, lcaf.iid_mask_length);
	else
		reader_fail(reader, DROP_MALFORMED);

	if (reader_left(&lcaf.payload) != 0)
		reader_fail(reader, DROP_MALFORMED);
	reader_join(reader, &lcaf.payload);
	eid->in_lcaf = instance.iid == 0;
}

void
eid_read(struct reader *reader, unsigned int mask_length, struct eid *eid)
{
	uint16_t family = read_u16(reader);

	*eid = (struct eid){ 0 };
	if (family == AFI_LCAF)
		read_instance(reader, mask_length, eid);
	else
		read_prefix(reader, family, 0, mask_length, &eid->prefix);
}

void
eid_read_instance(struct reader *reader, struct eid *eid)
{
	uint16_t family = read_u16(reader);
	struct lcaf lcaf = read_lcaf(reader);

	*eid = (struct eid){ .prefix = { .iid = read_u32(&lcaf.payload), .bits = XEID_IID_BITS } };
	if (family != AFI_LCAF || lcaf.type != LCAF_INSTANCE)
		reader_fail(reader, DROP_MALFORMED);
	reader_join(reader, &lcaf.payload);
}

void
eid_write(struct writer *writer, const struct eid *eid)
{
	const struct xeid *prefix = &eid->prefix;
	bool range = xeid_is_range(prefix);
	size_t size = afi_size(prefix->family);

	if (eid->in_lcaf || prefix->iid != 0 || range) {
		write_u16(writer, AFI_LCAF);
		write_u16(writer, 0);
		write_u8(writer, LCAF_INSTANCE);
		write_u8(writer, range ? prefix->bits : XEID_IID_BITS);
		write_u16(writer, sizeof(prefix->iid) + sizeof(uint16_t) + size);
		write_u32(writer, prefix->iid);
	}
	write_u16(writer, prefix->family);
	if (size == IPV4_SIZE) {
		write_u32(writer, prefix->high >> 32);
	} else if (size == MAC_SIZE) {
		write_u32(writer, prefix->high >> 32);
		write_u16(writer, prefix->high >> 16);
	} else if (size == IPV6_SIZE) {
		write_u64(writer, prefix->high);
		write_u64(writer, prefix->low);
	}
}

/* Reads what follows the AFI of a plain IP address. Returns false for any other family. */
static inline bool
read_ip(struct reader *reader, uint16_t family, struct ip_addr *ip)
{
	const uint8_t *bytes = reader->at;

	if (family == AFI_IPV4 && read_skip(reader, IPV4_SIZE))
		*ip = ip_from_v4(bytes);
	else if (family == AFI_IPV6 && read_skip(reader, IPV6_SIZE))
		*ip = ip_from_v6(bytes);
	else
		return false;
	return true;
}

static bool read_other(struct reader *reader, uint16_t family, struct ip_addr *ip,
		       unsigned int depth);

static bool
read_nested(struct reader *reader, struct ip_addr *ip, unsigned int depth)
{
	uint16_t family = read_u16(reader);

	return family <= AFI_IPV6 ? read_ip(reader, family, ip)
				  : read_other(reader, family, ip, depth + 1);
}

/*
 * Steps over an LCAF in a locator. ddtd passes such an LCAF on unchanged, but the contents of a
 * known type must fill its length exactly. Returns true, with `ip` set, only for a security-key
 * LCAF, which holds the address of the locator that owns the keys (RFC 8060 section 4.7).
 */
static bool
read_lcaf_locator(struct reader *reader, struct ip_addr *ip, unsigned int depth)
{
	struct lcaf lcaf = read_lcaf(reader);
	const struct lcaf_layout *layout =
		lcaf.type < RTE_DIM(lcaf_layouts) ? &lcaf_layouts[lcaf.type] : NULL;
	unsigned int count = 0;
	bool found = false;

	if (layout == NULL || !layout->known)
		return false;
	if (depth == MAX_LCAF_DEPTH)
		reader_fail(&lcaf.payload, DROP_MALFORMED);
	if (lcaf.type == LCAF_SECURITY_KEY)
		for (unsigned int keys = read_u32(&lcaf.payload) >> 24; keys > 0; keys--)
			read_skip(&lcaf.payload, read_u16(&lcaf.payload));
	read_skip(&lcaf.payload, layout->head);
	for (; reader_left(&lcaf.payload) > 0 && read_skip(&lcaf.payload, layout->before_each);
	     count++)
		found = read_nested(&lcaf.payload, ip, depth);
	if (count < layout->addresses || (count > layout->addresses && !layout->or_more))
		reader_fail(&lcaf.payload, DROP_MALFORMED);
	reader_join(reader, &lcaf.payload);
	return found && lcaf.type == LCAF_SECURITY_KEY;
}

static __rte_noinline bool
read_other(struct reader *reader, uint16_t family, struct ip_addr *ip, unsigned int depth)
{
	switch (family) {
	case AFI_LCAF:
		return read_lcaf_locator(reader, ip, depth);
	case AFI_MAC:
		read_skip(reader, MAC_SIZE);
		break;
	case AFI_NAME:
		read_skip(reader, strnlen((const char *)reader->at, reader_left(reader)) + 1);
		break;
	default:
		reader_fail(reader, DROP_UNSUPPORTED_AFI);
	}
	return false;
}

bool
address_read(struct reader *reader, struct ip_addr *ip)
{
	uint16_t family = read_u16(reader);

	if (family <= AFI_IPV6)
		return read_ip(reader, family, ip);
	return read_other(reader, family, ip, 0);
}

void
address_write(struct writer *writer, const struct ip_addr *ip)
{
	write_u16(writer, ip_is_v4(ip) ? AFI_IPV4 : AFI_IPV6);
	write_bytes(writer, ip_bytes(ip), ip_size(ip));
}

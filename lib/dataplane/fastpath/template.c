#include "dataplane/fastpath/template.h"

#include "wire/udp_inline.h"

enum {
	SUM_IP,
	SUM_OUTER,
	SUM_INNER,
	SUM_COUNT
};

/* A shape being laid out, field by field. */
struct layout {
	size_t size;
	uint8_t mask[SHAPE_MAX_SIZE], value[SHAPE_MAX_SIZE];
	int16_t weights[SUM_COUNT][SHAPE_MAX_SIZE / 2];
	uint32_t bias[SUM_COUNT + 1];
};

/* A field of up to four bytes, of which the bits in `mask` are fixed. */
static void
masked(struct layout *layout, size_t size, uint32_t mask, uint32_t value)
{
	while (size-- > 0) {
		layout->mask[layout->size] = mask >> 8 * size;
		layout->value[layout->size++] = value >> 8 * size;
	}
}

static void
fixed(struct layout *layout, size_t size, uint32_t value)
{
	masked(layout, size, UINT32_MAX, value);
}

/* A field that may hold anything. Returns its offset. */
static size_t
any(struct layout *layout, size_t size)
{
	layout->size += size;
	return layout->size - size;
}

static void
add_to_sum(struct layout *layout, unsigned int sum, size_t start, size_t end)
{
	for (size_t at = start; at < end; at += 2) {
		layout->weights[sum][at / 2] = 1;
		layout->bias[sum] += -INT16_MIN;
	}
}

/* IP and UDP headers of a packet that runs to `end`. Returns the offset of the UDP header. */
static size_t
lay_headers(struct layout *layout, bool ipv4, size_t end, unsigned int sum)
{
	size_t start = layout->size, udp = start + (ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE);

	if (ipv4) {
		masked(layout, 4, 0xff00ffff, 0x45000000 | (end - start));
		masked(layout, 4, IPV4_FRAGMENT_BITS, 0);
		masked(layout, 4, 0x00ff0000, IPPROTO_UDP << 16);
	} else {
		masked(layout, 4, 0xf0000000, 0x60000000);
		masked(layout, 4, 0xffffff00, (end - udp) << 16 | IPPROTO_UDP << 8);
	}
	add_to_sum(layout, sum, any(layout, udp - layout->size), end);
	layout->bias[sum] += htobe16(IPPROTO_UDP + end - udp);
	masked(layout, 4, UINT16_MAX, LISP_PORT);
	masked(layout, 4, 0xffff0000, (end - udp) << 16);
	return udp;
}

static size_t
address_size(bool ipv4, bool instance)
{
	return (instance ? LCAF_HEADER_SIZE + 4 : 0) + 2 + (ipv4 ? IPV4_SIZE : IPV6_SIZE);
}

/* Returns the offset of the address itself. An instance ID ends two bytes before that. */
static size_t
lay_address(struct layout *layout, bool ipv4, bool instance)
{
	if (instance) {
		masked(layout, 4, 0xffff0000, (uint32_t)AFI_LCAF << 16);
		masked(layout, 4, 0xff00ffff,
		       LCAF_INSTANCE << 24 | (4 + address_size(ipv4, false)));
		any(layout, 4);
	}
	fixed(layout, 2, ipv4 ? AFI_IPV4 : AFI_IPV6);
	return any(layout, ipv4 ? IPV4_SIZE : IPV6_SIZE);
}

static void
lay_out(struct layout *layout, struct shape *shape, bool source_eid)
{
	bool eid_ipv4 = shape->host.family == AFI_IPV4;
	size_t eid_size = address_size(eid_ipv4, shape->instance);
	size_t end = (shape->ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE +
		     ECM_HEADER_SIZE + (eid_ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) +
		     UDP_HEADER_SIZE + MESSAGE_HEADER_SIZE + (source_eid ? eid_size : 2) +
		     address_size(shape->itr_ipv4, false) + 2 + eid_size;

	if (shape->ipv4)
		add_to_sum(layout, SUM_IP, 0, IPV4_HEADER_SIZE);
	else
		layout->bias[SUM_IP] = UINT16_MAX;
	lay_headers(layout, shape->ipv4, end, SUM_OUTER);
	masked(layout, 4, 0xf0000000 | ECM_SECURED, (uint32_t)ENCAPSULATED << 28);
	shape->inner_udp = lay_headers(layout, eid_ipv4, end, SUM_INNER);
	fixed(layout, 4, (uint32_t)MAP_REQUEST << 28 | 1);
	any(layout, sizeof(uint64_t));
	if (source_eid)
		lay_address(layout, eid_ipv4, shape->instance);
	else
		fixed(layout, 2, AFI_NONE);
	shape->itr_rloc = lay_address(layout, shape->itr_ipv4, false);
	masked(layout, 2, UINT8_MAX, xeid_mask_length(&shape->host));
	shape->address = lay_address(layout, eid_ipv4, shape->instance);
	shape->iid = shape->address - 2 - sizeof(uint32_t);
}

/* Each bit of `number` makes one choice. The higher ones choose what is less usual. */
static void
add_shape(struct shapes *shapes, unsigned int number)
{
	static const uint8_t ones[IPV6_SIZE] = { [0 ... IPV6_SIZE - 1] = UINT8_MAX };
	struct shape *shape = &shapes->all[number];
	struct layout layout = { 0 };

	shape->instance = number & 2;
	shape->host = xeid_from_bytes(shape->instance ? UINT32_MAX : 0,
				      number & 1 ? AFI_IPV6 : AFI_IPV4, ones);
	shape->ipv4 = !(number & 8);
	shape->itr_ipv4 = number & 16 ? !shape->ipv4 : shape->ipv4;
	lay_out(&layout, shape, number & 4);
	shape->chunk_count = (layout.size + SHAPE_CHUNK - 1) / SHAPE_CHUNK;
	memcpy(&shape->bias, layout.bias, sizeof(shape->bias));
	for (size_t i = 0; i < shape->chunk_count; i++) {
		struct shape_chunk *chunk = &shape->chunks[i];

		memcpy(&chunk->mask, layout.mask + i * SHAPE_CHUNK, SHAPE_CHUNK);
		memcpy(&chunk->value, layout.value + i * SHAPE_CHUNK, SHAPE_CHUNK);
		for (unsigned int sum = 0; sum < SUM_COUNT; sum++)
			memcpy(&chunk->weights[sum], layout.weights[sum] + i * SHAPE_CHUNK / 2,
			       SHAPE_CHUNK);
	}
	shape->next = shapes->by_size[layout.size];
	shapes->by_size[layout.size] = shape;
}

void
shapes_init(struct shapes *shapes)
{
	memset(shapes, 0, sizeof(*shapes));
	for (unsigned int number = SHAPE_COUNT; number-- > 0;)
		add_shape(shapes, number);
}

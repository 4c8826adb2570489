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
	uint8_t mask[TEMPLATE_MAX_SIZE], value[TEMPLATE_MAX_SIZE];
	int16_t weights[SUM_COUNT][TEMPLATE_MAX_SIZE / 2];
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
lay_out(struct layout *layout, struct request_template *template, bool source_eid)
{
	bool eid_ipv4 = template->host.family == AFI_IPV4;
	size_t eid_size = address_size(eid_ipv4, template->instance);
	size_t end = (template->ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE +
		     ECM_HEADER_SIZE + (eid_ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) +
		     UDP_HEADER_SIZE + MESSAGE_HEADER_SIZE + (source_eid ? eid_size : 2) +
		     address_size(template->itr_ipv4, false) + 2 + eid_size;

	if (template->ipv4)
		add_to_sum(layout, SUM_IP, 0, IPV4_HEADER_SIZE);
	else
		layout->bias[SUM_IP] = UINT16_MAX;
	lay_headers(layout, template->ipv4, end, SUM_OUTER);
	masked(layout, 4, 0xf0000000 | ECM_SECURED, (uint32_t)ENCAPSULATED << 28);
	template->inner_udp = lay_headers(layout, eid_ipv4, end, SUM_INNER);
	fixed(layout, 4, (uint32_t)MAP_REQUEST << 28 | 1);
	any(layout, sizeof(uint64_t));
	if (source_eid)
		lay_address(layout, eid_ipv4, template->instance);
	else
		fixed(layout, 2, AFI_NONE);
	template->itr_rloc = lay_address(layout, template->itr_ipv4, false);
	masked(layout, 2, UINT8_MAX, xeid_mask_length(&template->host));
	template->address = lay_address(layout, eid_ipv4, template->instance);
	template->iid = template->address - 2 - sizeof(uint32_t);
}

/* Each bit of `number` makes one choice. The higher ones choose what is less usual. */
static void
add_template(struct request_templates *templates, unsigned int number)
{
	static const uint8_t ones[IPV6_SIZE] = { [0 ... IPV6_SIZE - 1] = UINT8_MAX };
	struct request_template *template = &templates->all[number];
	struct layout layout = { 0 };

	template->instance = number & 2;
	template->host = xeid_from_bytes(template->instance ? UINT32_MAX : 0,
					 number & 1 ? AFI_IPV6 : AFI_IPV4, ones);
	template->ipv4 = !(number & 8);
	template->itr_ipv4 = number & 16 ? !template->ipv4 : template->ipv4;
	lay_out(&layout, template, number & 4);
	template->chunk_count = (layout.size + TEMPLATE_CHUNK - 1) / TEMPLATE_CHUNK;
	memcpy(&template->bias, layout.bias, sizeof(template->bias));
	for (size_t i = 0; i < template->chunk_count; i++) {
		struct template_chunk *chunk = &template->chunks[i];

		memcpy(&chunk->mask, layout.mask + i * TEMPLATE_CHUNK, TEMPLATE_CHUNK);
		memcpy(&chunk->value, layout.value + i * TEMPLATE_CHUNK, TEMPLATE_CHUNK);
		for (unsigned int sum = 0; sum < SUM_COUNT; sum++)
			memcpy(&chunk->weights[sum], layout.weights[sum] + i * TEMPLATE_CHUNK / 2,
			       TEMPLATE_CHUNK);
	}
	template->next = templates->by_size[layout.size];
	templates->by_size[layout.size] = template;
}

void
templates_init(struct request_templates *templates)
{
	memset(templates, 0, sizeof(*templates));
	for (unsigned int number = TEMPLATE_COUNT; number-- > 0;)
		add_template(templates, number);
}

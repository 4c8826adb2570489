/* Builds the templates, field by field. template.h has a diagram of the packet. */
#include "dataplane/fastpath/template.h"

#define AFI_FIELD_SIZE sizeof(uint16_t)
#define IID_FIELD_SIZE sizeof(uint32_t)
#define WORD_BIAS 32768 /* see template_match() */

/* The bits of a template's number. A higher bit selects something that is less common. */
enum template_choice {
	CHOICE_IPV6_EID = 1 << 0,
	CHOICE_INSTANCE = 1 << 1,
	CHOICE_SOURCE_EID = 1 << 2,
	CHOICE_OUTER_IPV6 = 1 << 3,
	CHOICE_OTHER_ITR_FAMILY = 1 << 4, /* the ITR-RLOC's family is not the outer header's */
};

/* A template under construction. Whatever is not required may have any value. */
struct layout {
	size_t size;
	uint8_t mask[TEMPLATE_MAX_SIZE], value[TEMPLATE_MAX_SIZE];
	int16_t weights[TEMPLATE_SUM_COUNT][TEMPLATE_MAX_SIZE / 2];
	uint32_t bias[TEMPLATE_SUM_COUNT + 1]; /* padded to fill a vector */
};

/* Appends `size` bytes to the packet, and returns their offset. */
static size_t
append(struct layout *layout, size_t size)
{
	layout->size += size;
	return layout->size - size;
}

/* Requires the bits in `mask` to equal `value`, in the big-endian field of `size` bytes at `at`. */
static void
require_bits(struct layout *layout, size_t at, size_t size, uint32_t mask, uint32_t value)
{
	for (; size-- > 0; at++) {
		layout->mask[at] = mask >> 8 * size;
		layout->value[at] = value >> 8 * size;
	}
}

static void
require(struct layout *layout, size_t at, size_t size, uint32_t value)
{
	require_bits(layout, at, size, UINT32_MAX, value);
}

/* Appends a field that must hold `value`. */
static void
append_fixed(struct layout *layout, size_t size, uint32_t value)
{
	require(layout, append(layout, size), size, value);
}

/* Makes a checksum cover the bytes from `start` up to `end`. */
static void
add_to_sum(struct layout *layout, enum template_sum sum, size_t start, size_t end)
{
	for (size_t at = start; at < end; at += 2) {
		layout->weights[sum][at / 2] = 1;
		layout->bias[sum] += WORD_BIAS;
	}
}

/*
 * Appends the IP and UDP headers of a packet that runs up to `end`, and sets up its UDP checksum as
 * `sum`. Returns the offset of the UDP header.
 */
static size_t
lay_headers(struct layout *layout, bool ipv4, size_t end, enum template_sum sum)
{
	size_t ip = append(layout, ip_header_size(ipv4));
	size_t udp = append(layout, UDP_HEADER_SIZE);
	size_t udp_length = end - udp;

	if (ipv4) {
		require(layout, ip + IP_VERSION_BYTE, 1, RTE_IPV4_VHL_DEF); /* with no options */
		require(layout, ip + IPV4_LENGTH, 2, end - ip);
		require_bits(layout, ip + IPV4_FRAGMENT, 2, IPV4_FRAGMENT_BITS, 0);
		require(layout, ip + IPV4_PROTOCOL, 1, IPPROTO_UDP);
	} else {
		require_bits(layout, ip + IP_VERSION_BYTE, 1, UINT8_MAX << IP_VERSION_SHIFT,
			     6 << IP_VERSION_SHIFT);
		require(layout, ip + IPV6_LENGTH, 2, udp_length);
		require(layout, ip + IPV6_NEXT_HEADER, 1, IPPROTO_UDP);
	}
	require(layout, udp + UDP_DESTINATION_PORT, 2, LISP_PORT);
	require(layout, udp + UDP_LENGTH, 2, udp_length);

	/*
	 * The UDP checksum covers a pseudo-header and the datagram (RFC 768). The pseudo-header's
	 * addresses end the IP header, so they and the datagram are one run of bytes. Its protocol
	 * and length are the same for every matching packet, so they go into the bias, which is a
	 * constant that template_match() adds to the sum.
	 */
	add_to_sum(layout, sum, ip + (ipv4 ? IPV4_SOURCE : IPV6_SOURCE), end);
	layout->bias[sum] += htobe16(IPPROTO_UDP + udp_length);
	return udp;
}

/* Returns how many bytes lay_address() appends. */
static size_t
address_size(bool ipv4, bool instance)
{
	return (instance ? LCAF_HEADER_SIZE + IID_FIELD_SIZE : 0) + AFI_FIELD_SIZE +
	       (ipv4 ? IPV4_SIZE : IPV6_SIZE);
}

/*
 * Appends an AFI and an address, inside an instance-ID LCAF (RFC 8060 section 4.1) if `instance` is
 * set. Returns the offset of the address itself.
 */
static size_t
lay_address(struct layout *layout, bool ipv4, bool instance)
{
	if (instance) {
		append_fixed(layout, AFI_FIELD_SIZE, AFI_LCAF);
		append(layout, 2); /* a reserved byte and the flags */
		append_fixed(layout, 1, LCAF_INSTANCE);
		append(layout, 1); /* the IID mask length, which means nothing beside an address */
		append_fixed(layout, 2, IID_FIELD_SIZE + address_size(ipv4, false)); /* length */
		append(layout, IID_FIELD_SIZE);
	}
	append_fixed(layout, AFI_FIELD_SIZE, ipv4 ? AFI_IPV4 : AFI_IPV6);
	return append(layout, ipv4 ? IPV4_SIZE : IPV6_SIZE);
}

/* Appends the Map-Request (RFC 9301 section 5.2), and notes the offsets of its addresses. */
static void
lay_request(struct layout *layout, struct request_template *template, bool source_eid)
{
	bool eid_ipv4 = template->eid_mask.family == AFI_IPV4;
	/* Zero flags also mean one ITR-RLOC. */
	struct header header = { .type = MAP_REQUEST, .flags = 0, .record_count = 1 };

	append_fixed(layout, MESSAGE_NONCE_OFFSET, header_first_word(&header));
	append(layout, sizeof(header.nonce));
	if (source_eid)
		lay_address(layout, eid_ipv4, template->instance);
	else
		append_fixed(layout, AFI_FIELD_SIZE, AFI_NONE);
	template->itr_rloc = lay_address(layout, template->itr_ipv4, false);
	append(layout, 1); /* the record's reserved byte */
	append_fixed(layout, 1, xeid_mask_length(&template->eid_mask));
	template->eid = lay_address(layout, eid_ipv4, template->instance);
	template->iid = template->eid - AFI_FIELD_SIZE - IID_FIELD_SIZE;
}

/* Lays out a whole packet. `end` is its size, which the length fields and checksums need. */
static void
lay_packet(struct layout *layout, struct request_template *template, bool source_eid, size_t end)
{
	bool eid_ipv4 = template->eid_mask.family == AFI_IPV4;

	if (template->ipv4)
		add_to_sum(layout, TEMPLATE_SUM_IP, 0, IPV4_HEADER_SIZE);
	else
		layout->bias[TEMPLATE_SUM_IP] = UINT16_MAX; /* IPv6 has none, so make it pass */
	lay_headers(layout, template->ipv4, end, TEMPLATE_SUM_OUTER);
	require_bits(layout, append(layout, ECM_HEADER_SIZE), ECM_HEADER_SIZE,
		     ECM_TYPE_BITS | ECM_SECURED, ecm_header_word(false));
	template->inner_udp = lay_headers(layout, eid_ipv4, end, TEMPLATE_SUM_INNER);
	lay_request(layout, template, source_eid);
}

/* Returns the size of a template's packet, by laying it out once with wrong lengths. */
static size_t
packet_size(struct request_template *template, bool source_eid)
{
	struct layout trial = { 0 };

	lay_packet(&trial, template, source_eid, TEMPLATE_MAX_SIZE);
	return trial.size;
}

static void
add_template(struct request_templates *templates, unsigned int choices)
{
	static const uint8_t ones[IPV6_SIZE] = { [0 ... IPV6_SIZE - 1] = UINT8_MAX };
	struct request_template *template = &templates->all[choices];
	bool source_eid = choices & CHOICE_SOURCE_EID;
	struct layout layout = { 0 };

	template->instance = (choices & CHOICE_INSTANCE) != 0;
	template->eid_mask = xeid_from_bytes(template->instance ? UINT32_MAX : 0,
					     choices & CHOICE_IPV6_EID ? AFI_IPV6 : AFI_IPV4, ones);
	template->ipv4 = !(choices & CHOICE_OUTER_IPV6);
	template->itr_ipv4 = (choices & CHOICE_OTHER_ITR_FAMILY) ? !template->ipv4 : template->ipv4;
	lay_packet(&layout, template, source_eid, packet_size(template, source_eid));

	template->chunk_count = (layout.size + TEMPLATE_CHUNK - 1) / TEMPLATE_CHUNK;
	memcpy(&template->bias, layout.bias, sizeof(template->bias));
	for (size_t i = 0; i < template->chunk_count; i++) {
		struct template_chunk *chunk = &template->chunks[i];

		memcpy(&chunk->mask, layout.mask + i * TEMPLATE_CHUNK, TEMPLATE_CHUNK);
		memcpy(&chunk->value, layout.value + i * TEMPLATE_CHUNK, TEMPLATE_CHUNK);
		for (unsigned int sum = 0; sum < TEMPLATE_SUM_COUNT; sum++)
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
	/* Each goes to the head of its list, so the commonest templates are tried first. */
	for (unsigned int choices = TEMPLATE_COUNT; choices-- > 0;)
		add_template(templates, choices);
}

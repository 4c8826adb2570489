/*
 * Reading, writing and comparing the locators of a record (RFC 9301 section 5.4). Each is:
 *
 *	| priority: 8 | weight: 8 | multicast priority: 8 | multicast weight: 8 |
 *	| unused flags: 13 | L | p | R | AFI and address |
 */
#include <stdlib.h>

#include "wire/record.h"

#define LOCATOR_FLAGS_OFFSET 4

bool
locator_read(struct reader *reader, struct locator *locator)
{
	if (reader_left(reader) == 0)
		return false;
	locator->priority = read_u8(reader);
	locator->weight = read_u8(reader);
	locator->multicast_priority = read_u8(reader);
	locator->multicast_weight = read_u8(reader);
	locator->flags = read_u16(reader);
	locator->has_ip = address_read(reader, &locator->ip);
	return true;
}

void
locator_write(struct writer *writer, const struct locator *locator)
{
	write_u8(writer, locator->priority);
	write_u8(writer, locator->weight);
	write_u8(writer, locator->multicast_priority);
	write_u8(writer, locator->multicast_weight);
	write_u16(writer, locator->flags);
	address_write(writer, &locator->ip);
}

struct locators
locators_write_rlocs(struct writer *writer, const struct ip_addr *rlocs, unsigned int count)
{
	const uint8_t *start = writer->at;

	for (unsigned int i = 0; i < count; i++)
		locator_write(writer,
			      &(struct locator){ .flags = LOCATOR_REACHABLE, .ip = rlocs[i] });
	return (struct locators){ start, writer->at - start, count };
}

/* One locator's bytes. */
struct slice {
	const uint8_t *data;
	size_t size;
};

static bool
next_slice(struct reader *reader, struct slice *slice)
{
	struct locator locator;

	slice->data = reader->at;
	if (!locator_read(reader, &locator))
		return false;
	slice->size = reader->at - slice->data;
	return true;
}

/*
 * Compares two addresses as bytes, AFI first. That gives the order that RFC 8060 section 3 asks
 * for: IPv4, IPv6, then LCAFs by type.
 */
static int
compare_bytes(const struct slice *a, const struct slice *b)
{
	return memcmp(a->data + LOCATOR_HEADER_SIZE, b->data + LOCATOR_HEADER_SIZE,
		      (a->size < b->size ? a->size : b->size) - LOCATOR_HEADER_SIZE);
}

/* Orders locators for qsort(). Those with equal addresses keep their order. */
static int
compare_addresses(const void *left, const void *right)
{
	const struct slice *a = left, *b = right;
	int order = compare_bytes(a, b);

	return order != 0 ? order : (int)(a->data - b->data);
}

struct locators
locators_copy_sorted(uint8_t *to, const struct locators *locators, uint16_t kept_flags)
{
	struct reader reader = locators_reader(locators);
	struct locators copy = { to, locators->size, locators->count };
	struct slice slices[UINT8_MAX + 1];
	size_t count = 0;

	while (next_slice(&reader, &slices[count]))
		count++;
	qsort(slices, count, sizeof(*slices), compare_addresses);
	for (size_t i = 0; i < count; to += slices[i++].size) {
		memcpy(to, slices[i].data, slices[i].size);
		store_u16(to + LOCATOR_FLAGS_OFFSET,
			  load_u16(to + LOCATOR_FLAGS_OFFSET) & kept_flags);
	}
	return copy;
}

void
locators_mark(const struct locators *locators, const struct rloc_set *addresses, uint16_t flag)
{
	struct reader reader = locators_reader(locators);
	struct locator locator;

	for (const uint8_t *at = reader.at; locator_read(&reader, &locator); at = reader.at)
		if (locator.has_ip && rloc_set_has(addresses, &locator.ip))
			store_u16((uint8_t *)at + LOCATOR_FLAGS_OFFSET, locator.flags | flag);
}

void
referral_fit_locators(struct record *referral, size_t size)
{
	struct reader reader = locators_reader(&referral->locators);
	struct locators kept = { .data = referral->locators.data };
	struct slice slice;

	if (referral->locators.size <= size)
		return;
	while (next_slice(&reader, &slice) && (kept.count == 0 || kept.size + slice.size <= size)) {
		kept.size += slice.size;
		kept.count++;
	}
	referral->incomplete |= kept.count < referral->locators.count;
	referral->locators = kept;
}

static bool
slices_equal(const struct slice *a, const struct slice *b)
{
	uint16_t differences =
		load_u16(a->data + LOCATOR_FLAGS_OFFSET) ^ load_u16(b->data + LOCATOR_FLAGS_OFFSET);

	return a->size == b->size && (differences & ~LOCATOR_LOCAL) == 0 &&
	       memcmp(a->data, b->data, LOCATOR_FLAGS_OFFSET) == 0 && compare_bytes(a, b) == 0;
}

bool
locators_equal(const struct locators *a, const struct locators *b)
{
	struct reader left = locators_reader(a), right = locators_reader(b);
	struct slice x, y;

	if (a->size != b->size)
		return false;
	if (a->size == 0 || memcmp(a->data, b->data, a->size) == 0)
		return true;
	while (next_slice(&left, &x) && next_slice(&right, &y))
		if (!slices_equal(&x, &y))
			return false;
	return true;
}

bool
locators_have(const struct locators *locators, const struct ip_addr *ip)
{
	struct reader reader = locators_reader(locators);
	struct locator locator;

	while (locator_read(&reader, &locator))
		if (locator.has_ip && ip_equal(&locator.ip, ip))
			return true;
	return false;
}

static bool
has_address(const struct locators *locators, const struct slice *wanted)
{
	struct reader reader = locators_reader(locators);
	struct slice slice;

	while (next_slice(&reader, &slice))
		if (slice.size == wanted->size && compare_bytes(&slice, wanted) == 0)
			return true;
	return false;
}

bool
locators_overlap(const struct locators *a, const struct locators *b)
{
	struct reader reader = locators_reader(a);
	struct slice slice;

	while (next_slice(&reader, &slice))
		if (has_address(b, &slice))
			return true;
	return false;
}

void
locators_unite(struct writer *writer, struct locators *all, const struct locators *more)
{
	struct reader reader = locators_reader(more);
	struct slice slice;

	while (all->count < UINT8_MAX && next_slice(&reader, &slice)) {
		if (slice.size <= writer_left(writer) && !has_address(all, &slice)) {
			write_bytes(writer, slice.data, slice.size);
			*all = (struct locators){ writer->start, writer_size(writer),
						  all->count + 1 };
		}
	}
}

/* Builds a DIR-24-8 in one pass over sorted rows. */
#include "table/dir24.h"

#define FIRST_BITS 24U
#define GROUP_SIZE 256U

struct dir24_builder {
	struct dir24 *dir;
	uint32_t group_count;
	const struct table_row *next, *end;
};

static uint32_t
row_address(const struct table_row *row)
{
	return row->prefix.high >> 32;
}

/* Returns whether the next row starts within the prefix `address`/`length`. */
static bool
next_row_within(const struct dir24_builder *builder, uint32_t address, unsigned int length)
{
	return builder->next < builder->end &&
	       (uint64_t)(row_address(builder->next) ^ address) >> (32 - length) == 0;
}

/* Writes all the leaves of a prefix. One longer than /24 lies in the newest group. */
static void
fill_leaves(const struct dir24_builder *builder, uint32_t address, unsigned int length,
	    uint32_t cell)
{
	uint32_t *leaves = builder->dir->first + (address >> 8);
	size_t count = length <= FIRST_BITS ? (size_t)1 << (FIRST_BITS - length) : 0;

	if (length > FIRST_BITS) {
		leaves = builder->dir->groups + (size_t)(builder->group_count - 1) * GROUP_SIZE +
			 address % GROUP_SIZE;
		count = (size_t)1 << (32 - length);
	}
	for (size_t i = 0; i < count; i++)
		leaves[i] = cell << DIR24_LENGTH_BITS | length;
}

/*
 * Builds the leaves of a prefix, for which `cell` is the longest match so far. The prefix is halved
 * until a part holds no more rows. That part is the span of every address in it, and each leaf is
 * written exactly once.
 */
static void
build_prefix(struct dir24_builder *builder, uint32_t address, unsigned int length, uint32_t cell)
{
	if (next_row_within(builder, address, length) &&
	    xeid_mask_length(&builder->next->prefix) == length)
		cell = builder->next++->cell;
	if (length == 32 || !next_row_within(builder, address, length)) {
		fill_leaves(builder, address, length, cell);
		return;
	}
	if (length == FIRST_BITS)
		builder->dir->first[address >> 8] =
			builder->group_count++ << DIR24_LENGTH_BITS | DIR24_GROUP;
	build_prefix(builder, address, length + 1, cell);
	build_prefix(builder, address | 1U << (31 - length), length + 1, cell);
}

/* Counts the /24s that hold a longer prefix. */
static size_t
count_groups(const struct table_row *rows, size_t count)
{
	uint32_t last = UINT32_MAX;
	size_t groups = 0;

	for (size_t i = 0; i < count; i++) {
		if (xeid_mask_length(&rows[i].prefix) > FIRST_BITS &&
		    row_address(&rows[i]) >> 8 != last) {
			last = row_address(&rows[i]) >> 8;
			groups++;
		}
	}
	return groups;
}

size_t
dir24_size(const struct table_row *rows, size_t count)
{
	return (((size_t)1 << FIRST_BITS) + count_groups(rows, count) * GROUP_SIZE) *
	       sizeof(uint32_t);
}

struct dir24 *
dir24_build(struct arena *arena, const struct table_row *rows, size_t count, uint32_t outer_cell)
{
	struct dir24 *dir = arena_alloc(arena, sizeof(*dir), TABLE_CELL_SIZE);
	struct dir24_builder builder = { .dir = dir, .next = rows, .end = rows + count };

	dir->first = arena_alloc(arena, sizeof(uint32_t) << FIRST_BITS, TABLE_CELL_SIZE);
	dir->groups = arena_alloc(arena, count_groups(rows, count) * GROUP_SIZE * sizeof(uint32_t),
				  TABLE_CELL_SIZE);
	build_prefix(&builder, 0, 0, outer_cell);
	return dir;
}

#include "support/prefix_model.h"

#include "base/memory.h"

struct universe
universe_of(uint64_t seed)
{
	static const uint32_t instances[] = { 0, 0, 0, 1, 223, 0x80000000, UINT32_MAX };
	struct universe universe = { .random = seed };
	uint64_t *random = &universe.random;

	universe.count = 1 + random_below(random, RTE_DIM(universe.centres));
	for (unsigned int i = 0; i < universe.count; i++) {
		uint64_t edge = random_below(random, 2) != 0 ? 0 : UINT64_MAX;
		bool at_edge = random_below(random, 6) == 0;
		struct xeid centre = {
			.high = at_edge ? edge : random_next(random),
			.low = at_edge ? edge : random_next(random),
			.iid = instances[random_below(random, RTE_DIM(instances))],
			.family = random_below(random, 2) != 0 ? AFI_IPV4 : AFI_IPV6,
		};

		universe.centres[i] = xeid_resize(&centre, xeid_host_bits(centre.family));
	}
	return universe;
}

struct xeid
random_eid(struct universe *universe)
{
	uint64_t *random = &universe->random;
	struct xeid eid = universe->centres[random_below(random, universe->count)];

	for (unsigned int flips = random_below(random, 4); flips > 0; flips--) {
		unsigned int bit = random_below(random, xeid_mask_length(&eid));

		*(bit < 64 ? &eid.high : &eid.low) ^= 1ULL << (63 - bit % 64);
	}
	if (random_below(random, 10) == 0)
		eid.iid ^= 1U << random_below(random, XEID_IID_BITS);
	return eid;
}

struct xeid
random_prefix(struct universe *universe)
{
	uint64_t *random = &universe->random;
	struct xeid eid = random_eid(universe);

	if (random_below(random, 12) == 0)
		return xeid_resize(&eid, random_below(random, XEID_IID_BITS + 1));
	return xeid_resize(&eid,
			   XEID_ADDRESS_START + random_below(random, xeid_mask_length(&eid) + 1));
}

static bool
bit_of(const struct xeid *xeid, unsigned int bit)
{
	if (bit < XEID_IID_BITS)
		return xeid->iid >> (XEID_IID_BITS - 1 - bit) & 1;
	if (bit < XEID_ADDRESS_START)
		return xeid->family >> (XEID_ADDRESS_START - 1 - bit) & 1;
	bit -= XEID_ADDRESS_START;
	return (bit < 64 ? xeid->high : xeid->low) >> (63 - bit % 64) & 1;
}

/* Returns how many leading bits are equal, up to `limit`. */
static unsigned int
agreeing_bits(const struct xeid *a, const struct xeid *b, unsigned int limit)
{
	unsigned int bit = 0;

	while (bit < limit && bit_of(a, bit) == bit_of(b, bit))
		bit++;
	return bit;
}

bool
naive_covers(const struct xeid *outer, const struct xeid *inner)
{
	return outer->bits <= inner->bits &&
	       agreeing_bits(outer, inner, outer->bits) == outer->bits;
}

int
naive_longest(const struct xeid *prefixes, size_t count, const struct xeid *key)
{
	int best = -1;

	for (size_t i = 0; i < count; i++)
		if (naive_covers(&prefixes[i], key) &&
		    (best < 0 || prefixes[i].bits > prefixes[best].bits))
			best = (int)i;
	return best;
}

unsigned int
naive_span(const struct xeid *prefixes, size_t count, const struct xeid *eid, unsigned int least)
{
	unsigned int bits = least > XEID_ADDRESS_START ? least : XEID_ADDRESS_START;

	for (size_t i = 0; i < count; i++) {
		unsigned int agreeing = agreeing_bits(&prefixes[i], eid, prefixes[i].bits);

		while (bits < prefixes[i].bits && bits <= agreeing)
			bits++;
	}
	return bits;
}

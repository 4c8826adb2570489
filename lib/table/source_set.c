#include "table/source_set.h"

#include <stdatomic.h>

#include <rte_jhash.h>
#include <rte_random.h>

#include "base/memory.h"

#define WAYS 16U
#define SIEVE_BITS 32768U
#define BUCKETS (SOURCE_SET_CAPACITY / WAYS)

struct source_set {
	/* A bit for each value of a short hash. It is small enough to stay in a worker's cache, and
	 * so turns away most strangers at little cost while the roster is short. */
	_Atomic uint64_t sieve[SIEVE_BITS / 64];
	uint32_t seeds[2];
	_Atomic uint32_t marks[BUCKETS][WAYS]; /* 0 in a free place */
	uint32_t noted_s[BUCKETS][WAYS];       /* the writer's own */
};

struct place {
	uint32_t bucket, mark, bit;
};

static struct place
place_of(const struct source_set *roster, const struct ip_addr *address)
{
	uint32_t first = roster->seeds[0], second = roster->seeds[1];

	rte_jhash_32b_2hashes(address->words, RTE_DIM(address->words), &first, &second);
	return (struct place){ first % BUCKETS, second | 1, first / BUCKETS % SIEVE_BITS };
}

struct source_set *
source_set_create(void)
{
	struct source_set *roster = memory_new(sizeof(*roster));

	for (size_t i = 0; i < RTE_DIM(roster->seeds); i++)
		roster->seeds[i] = rte_rand();
	return roster;
}

/* The way that has the mark, or else the first free one, or else WAYS. Places are never freed. */
static unsigned int
find(const struct source_set *roster, struct place place, bool *found)
{
	for (unsigned int way = 0; way < WAYS; way++) {
		uint32_t mark = atomic_load_explicit(&roster->marks[place.bucket][way],
						     memory_order_relaxed);

		*found = mark == place.mark;
		if (*found || mark == 0)
			return way;
	}
	return WAYS;
}

void
source_set_add(struct source_set *roster, const struct ip_addr *address, usec_t now)
{
	struct place place = place_of(roster, address);
	uint32_t *noted_s = roster->noted_s[place.bucket], now_s = now / SECOND;
	bool found;
	unsigned int way = find(roster, place, &found);

	if (way == WAYS) {
		way = 0;
		for (unsigned int i = 1; i < WAYS; i++)
			if (noted_s[i] < noted_s[way])
				way = i;
		if (now_s - noted_s[way] < SOURCE_SET_MIN_AGE / SECOND)
			return;
	}
	noted_s[way] = now_s;
	/* Written only when it changes, so that workers go on sharing the cache line. */
	if (found)
		return;
	roster->marks[place.bucket][way] = place.mark;
	roster->sieve[place.bit / 64] |= 1ULL << place.bit % 64;
}

bool
source_set_has(const struct source_set *roster, const struct ip_addr *address)
{
	struct place place = place_of(roster, address);
	bool found = false;

	if (roster->sieve[place.bit / 64] & 1ULL << place.bit % 64)
		find(roster, place, &found);
	return found;
}

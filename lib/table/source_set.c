/* The source set is a set-associative table of fingerprints, behind a Bloom filter. */
#include "table/source_set.h"

#include <stdatomic.h>

#include <rte_jhash.h>
#include <rte_random.h>

#include "base/memory.h"

#define WAYS 16U
#define BLOOM_BITS 32768U
#define BUCKETS (SOURCE_SET_CAPACITY / WAYS)

struct source_set {
	/*
	 * A Bloom filter with one hash. It is small enough to stay in a worker's CPU cache, so
	 * while the set is small it rejects most unknown sources cheaply.
	 */
	_Atomic uint64_t bloom[BLOOM_BITS / 64];
	uint32_t seeds[2];
	_Atomic uint32_t fingerprints[BUCKETS][WAYS]; /* 0 in a free way */
	uint32_t added_s[BUCKETS][WAYS];	      /* when last added; only the writer uses it */
};

/* What an address hashes to. The fingerprint is never 0. */
struct source_hash {
	uint32_t bucket, fingerprint, bit;
};

static struct source_hash
hash_address(const struct source_set *set, const struct ip_addr *address)
{
	uint32_t first = set->seeds[0], second = set->seeds[1];

	rte_jhash_32b_2hashes(address->words, RTE_DIM(address->words), &first, &second);
	return (struct source_hash){
		.bucket = first % BUCKETS,
		.fingerprint = second | 1,
		.bit = first / BUCKETS % BLOOM_BITS,
	};
}

struct source_set *
source_set_create(void)
{
	struct source_set *set = memory_new(sizeof(*set));

	for (size_t i = 0; i < RTE_DIM(set->seeds); i++)
		set->seeds[i] = rte_rand();
	return set;
}

/*
 * Returns the way that holds the fingerprint, or else the first free way, or else WAYS. A way is
 * never freed, so the search can stop at a free one.
 */
static unsigned int
find(const struct source_set *set, struct source_hash hash, bool *found)
{
	for (unsigned int way = 0; way < WAYS; way++) {
		uint32_t fingerprint = atomic_load_explicit(&set->fingerprints[hash.bucket][way],
							    memory_order_relaxed);

		*found = fingerprint == hash.fingerprint;
		if (*found || fingerprint == 0)
			return way;
	}
	return WAYS;
}

void
source_set_add(struct source_set *set, const struct ip_addr *address, usec_t now)
{
	struct source_hash hash = hash_address(set, address);
	uint32_t *added_s = set->added_s[hash.bucket], now_s = now / SECOND;
	bool found;
	unsigned int way = find(set, hash, &found);

	/* In a full bucket, replace the oldest entry if it is old enough. */
	if (way == WAYS) {
		way = 0;
		for (unsigned int i = 1; i < WAYS; i++)
			if (added_s[i] < added_s[way])
				way = i;
		if (now_s - added_s[way] < SOURCE_SET_MIN_AGE / SECOND)
			return;
	}
	added_s[way] = now_s;
	/* A known fingerprint is not written again: that would evict the workers' cache line. */
	if (found)
		return;
	set->fingerprints[hash.bucket][way] = hash.fingerprint;
	set->bloom[hash.bit / 64] |= 1ULL << hash.bit % 64;
}

bool
source_set_has(const struct source_set *set, const struct ip_addr *address)
{
	struct source_hash hash = hash_address(set, address);
	bool found = false;

	if (set->bloom[hash.bit / 64] & 1ULL << hash.bit % 64)
		find(set, hash, &found);
	return found;
}

/* Tests of the approximate set of known sources. */
#include <stdlib.h>

#include "support/unit.h"
#include "table/source_set.h"

#define KNOWN (SOURCE_SET_CAPACITY / 8)
#define FLOOD (8 * SOURCE_SET_CAPACITY)

static struct ip_addr
address_of(uint32_t group, uint32_t number)
{
	return (struct ip_addr){ .words = { htobe32(0x20010db8), group, 0, number } };
}

static void
add_group(struct source_set *set, uint32_t group, uint32_t count, usec_t now)
{
	for (uint32_t i = 0; i < count; i++) {
		struct ip_addr address = address_of(group, i);

		source_set_add(set, &address, now);
	}
}

static uint32_t
count_known(const struct source_set *set, uint32_t group, uint32_t count)
{
	uint32_t known = 0;

	for (uint32_t i = 0; i < count; i++) {
		struct ip_addr address = address_of(group, i);

		known += source_set_has(set, &address);
	}
	return known;
}

/* Fingerprints can collide, so a few addresses that were never added may seem to be in the set. */
static void
a_flood_evicts_only_sources_past_the_minimum_age(void)
{
	struct source_set *set = source_set_create();

	add_group(set, 1, KNOWN / 2, 0);
	add_group(set, 2, KNOWN / 2, 0);
	CU_ASSERT(count_known(set, 3, KNOWN) < 4);
	add_group(set, 3, FLOOD, SOURCE_SET_MIN_AGE - SECOND);
	CU_ASSERT_EQUAL(count_known(set, 1, KNOWN / 2), KNOWN / 2);
	CU_ASSERT_EQUAL(count_known(set, 2, KNOWN / 2), KNOWN / 2);

	add_group(set, 1, KNOWN / 2, SOURCE_SET_MIN_AGE - SECOND);
	add_group(set, 4, FLOOD, SOURCE_SET_MIN_AGE);
	CU_ASSERT_EQUAL(count_known(set, 1, KNOWN / 2), KNOWN / 2);
	CU_ASSERT(count_known(set, 2, KNOWN / 2) < 4);
	free(set);
}

const struct suite source_set_suite = {
	"source_set",
	(const CU_TestInfo[]){
		TEST(a_flood_evicts_only_sources_past_the_minimum_age),
		CU_TEST_INFO_NULL,
	},
};

/* The addresses that go ahead of strangers. */
#include <stdlib.h>

#include "support/unit.h"
#include "table/source_set.h"

#define REGULARS (SOURCE_SET_CAPACITY / 8)
#define CROWD (8 * SOURCE_SET_CAPACITY)

static struct ip_addr
address_of(uint32_t group, uint32_t number)
{
	return (struct ip_addr){ .words = { htobe32(0x20010db8), group, 0, number } };
}

static void
note_group(struct source_set *roster, uint32_t group, uint32_t count, usec_t now)
{
	for (uint32_t i = 0; i < count; i++) {
		struct ip_addr address = address_of(group, i);

		source_set_add(roster, &address, now);
	}
}

static uint32_t
count_known(const struct source_set *roster, uint32_t group, uint32_t count)
{
	uint32_t known = 0;

	for (uint32_t i = 0; i < count; i++) {
		struct ip_addr address = address_of(group, i);

		known += source_set_has(roster, &address);
	}
	return known;
}

/* Two hashes can agree by chance, so a few strangers may pass. */
static void
a_crowd_displaces_only_those_who_have_stayed_away(void)
{
	struct source_set *roster = source_set_create();

	note_group(roster, 1, REGULARS / 2, 0);
	note_group(roster, 2, REGULARS / 2, 0);
	CU_ASSERT(count_known(roster, 3, REGULARS) < 4);
	note_group(roster, 3, CROWD, SOURCE_SET_MIN_AGE - SECOND);
	CU_ASSERT_EQUAL(count_known(roster, 1, REGULARS / 2), REGULARS / 2);
	CU_ASSERT_EQUAL(count_known(roster, 2, REGULARS / 2), REGULARS / 2);

	note_group(roster, 1, REGULARS / 2, SOURCE_SET_MIN_AGE - SECOND);
	note_group(roster, 4, CROWD, SOURCE_SET_MIN_AGE);
	CU_ASSERT_EQUAL(count_known(roster, 1, REGULARS / 2), REGULARS / 2);
	CU_ASSERT(count_known(roster, 2, REGULARS / 2) < 4);
	free(roster);
}

const struct suite source_set_suite = {
	"source_set",
	(const CU_TestInfo[]){
		TEST(a_crowd_displaces_only_those_who_have_stayed_away),
		CU_TEST_INFO_NULL,
	},
};

/* Tests of assigning queues to workers, on machines with one or several NUMA nodes. */
#include "port/rxq_map.h"
#include "support/unit.h"

/* Assigns a port's queues, and returns each one's worker as a digit. The text is static. */
static const char *
assign(struct rxq_map *rxq_map, int numa_node, unsigned int queues)
{
	static char text[CONFIG_MAX_WORKERS + 1];
	uint8_t workers[CONFIG_MAX_WORKERS];

	rxq_assign(rxq_map, numa_node, queues, workers);
	for (unsigned int i = 0; i < queues; i++)
		text[i] = (char)('0' + workers[i]);
	text[queues] = '\0';
	return text;
}

static void
round_robin_continues_from_port_to_port(void)
{
	struct rxq_map rxq_map = { .worker_count = 3 };

	CHECK_TEXT(assign(&rxq_map, 0, 1), "0");
	CHECK_TEXT(assign(&rxq_map, -1, 4), "1201");
	CHECK_TEXT(assign(&rxq_map, 0, 2), "20");
}

static void
queues_stay_on_their_numa_node_if_it_has_workers(void)
{
	struct rxq_map rxq_map = { .worker_count = 5, .numa_nodes = { 0, 1, 0, 1, -1 } };

	CU_ASSERT(rxq_map_workers_on(&rxq_map, 1) == 2);
	CU_ASSERT(rxq_map_workers_on(&rxq_map, 2) == 0 && rxq_map_workers_on(&rxq_map, -1) == 0);
	CHECK_TEXT(assign(&rxq_map, 1, 3), "131");
	CHECK_TEXT(assign(&rxq_map, 0, 2), "02");
	CHECK_TEXT(assign(&rxq_map, 2, 5), "40231");
}

const struct suite rxq_map_suite = {
	"rxq_map",
	(const CU_TestInfo[]){
		TEST(round_robin_continues_from_port_to_port),
		TEST(queues_stay_on_their_numa_node_if_it_has_workers),
		CU_TEST_INFO_NULL,
	},
};

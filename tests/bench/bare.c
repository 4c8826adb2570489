/*
 * The bare loop, with which the workers are compared. For each request it does only an rte_fib
 * lookup and a 64-byte copy.
 */
#include <rte_fib.h>
#include <rte_malloc.h>

#include "base/memory.h"
#include "bench.h"

#define RECORD_SIZE 64
#define RECORD_OFFSET (sizeof(struct rte_ether_hdr) + IPV4_HEADER_SIZE + UDP_HEADER_SIZE)
#define HEAP_SIZE ((size_t)1 << 30)
#define HUGE_PAGE ((size_t)2 << 20)

struct bare {
	struct rte_fib *fib;
	uint8_t (*records)[RECORD_SIZE];
	struct arena arena;
};

/*
 * Creates a DPDK heap on transparent huge pages, which ddtd's tables also use. Returns the heap's
 * socket ID.
 */
static int
create_heap(struct arena *arena)
{
	void *memory = arena_alloc(arena, HEAP_SIZE, HUGE_PAGE);

	if (rte_malloc_heap_create("bare") < 0 ||
	    rte_malloc_heap_memory_add("bare", memory, HEAP_SIZE, NULL, 0, HUGE_PAGE) < 0)
		test_die("cannot make a heap for rte_fib");
	return rte_malloc_heap_get_socket("bare");
}

struct bare *
bare_create(const struct config *config)
{
	const struct rules *rules = &config->rules;
	struct bare *bare = memory_new(sizeof(*bare));
	struct rte_fib_conf settings = {
		.type = RTE_FIB_DIR24_8,
		.max_routes = (int)rules->count,
		.dir24_8 = { RTE_FIB_DIR24_8_4B, RTE_ALIGN_CEIL(rules->count / 8 + 1, 64) },
	};

	arena_init(&bare->arena, NUMA_ANY);
	bare->fib = rte_fib_create("bare", create_heap(&bare->arena), &settings);
	bare->records = arena_alloc(&bare->arena, rules->count * RECORD_SIZE, RECORD_SIZE);
	for (size_t i = 0; i < rules->count; i++) {
		const struct xeid *prefix = &rules->items[i].prefix;

		if (rules->items[i].kind != RULE_DELEGATION)
			continue;
		memcpy(bare->records[i], prefix, sizeof(*prefix));
		if (bare->fib == NULL ||
		    rte_fib_add(bare->fib, prefix->high >> 32, xeid_mask_length(prefix), i) < 0)
			test_die("rte_fib does not take %s", xeid_text(prefix).text);
	}
	return bare;
}

void
bare_poll(const struct bare *bare, uint16_t port)
{
	struct rte_mbuf *frames[LOOKUP_BURST];
	uint32_t addresses[LOOKUP_BURST];
	uint64_t hops[LOOKUP_BURST];
	unsigned int count = rte_eth_rx_burst(port, 0, frames, LOOKUP_BURST);

	if (count == 0)
		return;
	/* The EID is the last thing in a request. */
	for (unsigned int i = 0; i < count; i++)
		addresses[i] = be32toh(*rte_pktmbuf_mtod_offset(frames[i], unaligned_uint32_t *,
								frames[i]->data_len - IPV4_SIZE));
	rte_fib_lookup_bulk(bare->fib, addresses, hops, (int)count);
	for (unsigned int i = 0; i < count; i++)
		memcpy(rte_pktmbuf_mtod_offset(frames[i], void *, RECORD_OFFSET),
		       bare->records[hops[i]], RECORD_SIZE);
	rte_eth_tx_burst(port, 0, frames, count);
}

bool
bare_check(const struct load_request *request, const uint8_t *frame)
{
	struct xeid eid = xeid_from_bytes(0, AFI_IPV4, request->frame + request->size - IPV4_SIZE),
		    found;

	memcpy(&found, frame + RECORD_OFFSET, sizeof(found));
	return found.bits > 0 && xeid_covers(&found, &eid);
}

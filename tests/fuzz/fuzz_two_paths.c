/*
 * Compares the fast path with the general path. The input's first byte selects a configuration and
 * the port's conditions, and its second gives the NIC's checksum flags. Each further part is one
 * frame of a burst, after a byte of flags.
 */
#include <stdlib.h>

#include "fixture.h"
#include "support/two_paths.h"

#define MAX_FRAMES 8

/* The bits of the first byte. */
enum {
	VARIANT_MASK = 3,
	SMALL_MTU = 4,
	NO_HEADROOM = 8,
	LITTLE_ROOM = 16,
	TX_CHECKSUMS = 32,
	UNROUTED = 64,
	LATER = 128, /* run at a time when the cache's entries are due for a refresh */
};

/* A frame's flags. */
enum {
	NO_FIXUP = 8,	  /* leave the checksums and lengths as the fuzzer made them */
	OWN_LENGTHS = 16, /* fix the checksums, but not the lengths */
};

static struct service *services[VARIANT_COUNT];
static struct two_paths *paths;

void
fuzz_start(void)
{
	static const char *const neighbours[] = { "192.0.2.101", "2001:db8:ffff::101", ETR };
	static const char *const signed_eids[] = { "10.1.0.1", "10.3.0.1", "10.4.0.1",
						   "2001:db8:1::1" };

	for (unsigned int variant = 0; variant < VARIANT_COUNT; variant++) {
		fuzz_fixture_configure(variant);
		fuzz_fixture_populate();
		for (size_t i = 0; i < RTE_DIM(signed_eids); i++)
			fixture_ddt(fuzz_fixture.fixture, signed_eids[i]);
		/*
		 * Make the rate limit admit everything. The two paths serve a burst in different
		 * orders, so a real limit would drop different frames.
		 */
		fuzz_fixture.fixture->service->config->rate_limit.interval_ns = 0;
		services[variant] = fuzz_fixture.fixture->service;
		fuzz_fixture.fixture->service = NULL;
	}
	paths = two_paths_create();
	REQUIRE(paths != NULL);
	for (size_t i = 0; i < RTE_DIM(neighbours); i++) {
		struct ip_addr neighbour = ip_of(neighbours[i]);

		two_paths_add_neighbour(paths, &neighbour);
	}
}

static void
set_conditions(uint8_t flags, uint8_t checksum_flags)
{
	paths->mtu = flags & SMALL_MTU ? 1280 : RTE_ETHER_MTU;
	paths->headroom = flags & NO_HEADROOM ? 0 : RTE_PKTMBUF_HEADROOM;
	paths->data_room = flags & LITTLE_ROOM ? 256 : RTE_MBUF_DEFAULT_DATAROOM;
	paths->tx_checksums = flags & TX_CHECKSUMS;
	paths->routed = !(flags & UNROUTED);
	paths->now = flags & LATER ? 590 * SECOND : SECOND;
	paths->unix_time = UNIT_EPOCH + paths->now / SECOND;
	paths->rx_flags = (uint64_t)checksum_flags << 1 &
			  (RTE_MBUF_F_RX_IP_CKSUM_MASK | RTE_MBUF_F_RX_L4_CKSUM_MASK);
}

void
fuzz_one(struct reader input)
{
	struct frame_bytes frames[MAX_FRAMES];
	uint8_t conditions = read_u8(&input);
	const char *difference;
	unsigned int count = 0;
	struct reader part;

	set_conditions(conditions, read_u8(&input));
	while (count < MAX_FRAMES && fuzz_next_part(&input, &part)) {
		uint8_t flags = read_u8(&part), *bytes = fuzz_copy(part);
		size_t size = reader_left(&part);

		if (!(flags & NO_FIXUP) && size > RTE_ETHER_HDR_LEN)
			fixup_packet(bytes + RTE_ETHER_HDR_LEN, size - RTE_ETHER_HDR_LEN,
				     !(flags & OWN_LENGTHS));
		frames[count++] = (struct frame_bytes){ bytes, size };
	}
	difference = two_paths_run(paths, services[conditions & VARIANT_MASK], frames, count);
	if (difference != NULL)
		fuzz_fail(__FILE__, __LINE__, difference);
	while (count > 0)
		free((void *)frames[--count].data);
}

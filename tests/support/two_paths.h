/*
 * Serves the same frames twice, as a port worker would: with the express lane, and by the general
 * path alone. It needs the EAL, but no port and no test framework. Each frame lies in a heap block
 * of its own, so that the address sanitizer sees any access outside its buffer.
 */
#pragma once

#include "dataplane/fastpath/frames.h"

#define TWO_PATHS_MAC 0x02, 0, 0, 0, 0, 0x01

struct frame_bytes {
	const uint8_t *data;
	size_t size;
};

struct two_paths {
	/* Conditions, which the caller may change between runs. */
	uint16_t mtu, headroom;
	uint16_t data_room; /* after the headroom; a longer frame gets just its own size */
	uint64_t rx_flags;
	bool tx_checksums;
	bool routed; /* whether the caller's neighbours are reached by the port, or by the kernel */
	usec_t now;
	uint32_t unix_time;

	/* Of the last run. */
	unsigned int taken;  /* by the express lane */
	unsigned int framed; /* how many frames left by the port */
	struct counters counters;

	struct bench *bench;
};

/* Returns NULL if DPDK has too little memory. */
struct two_paths *two_paths_create(void);
void two_paths_free(struct two_paths *paths);

void two_paths_add_neighbour(struct two_paths *paths, const struct ip_addr *ip);

/*
 * Takes up to LOOKUP_BURST frames. Returns NULL if the paths agree, or else what differs. The order
 * within a burst is not compared, since the express lane answers first. The service is not changed.
 */
const char *two_paths_run(struct two_paths *paths, const struct service *service,
			  const struct frame_bytes *frames, unsigned int count);

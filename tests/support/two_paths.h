/*
 * Gives the same frames to two real port workers, and compares all that they do. One worker uses
 * the fast path first, and the other uses only the general path. This needs the EAL, but no device
 * and no test framework, so a fuzzer uses it too. Each frame has its own heap block, so that the
 * address sanitizer sees any access outside the buffer.
 */
#pragma once

#include "dataplane/dataplane.h"

#define TWO_PATHS_MAC 0x02, 0, 0, 0, 0, 0x01
#define TWO_PATHS_BROADCAST "198.51.100.255" /* of a subnet on the port */

struct frame_bytes {
	const uint8_t *data;
	size_t size;
};

struct two_paths {
	/* Conditions, which the caller may change between runs. */
	uint16_t mtu, headroom;
	uint16_t data_room; /* bytes after the headroom; a longer frame gets exactly its size */
	uint64_t rx_flags;
	bool tx_checksums;
	bool routed; /* the next-hop mirror has routes; without them, forwards use a socket */
	usec_t now;
	uint32_t unix_time;

	/* The results of the last run, from the worker with the fast path. */
	unsigned int taken;	  /* frames that the fast path took */
	unsigned int sent_frames; /* frames sent on the port */
	struct counters counters;

	struct two_paths_state *state;
};

/* Returns NULL if DPDK has too little memory. */
struct two_paths *two_paths_create(void);
void two_paths_free(struct two_paths *paths);

/* Makes `ip` a neighbour on the port, with a MAC address of its own. */
void two_paths_add_neighbour(struct two_paths *paths, const struct ip_addr *ip);

/*
 * Serves a burst of up to LOOKUP_BURST frames on both workers, without changing the service.
 * Returns NULL if they agree, or else what differs. The order of the outputs is not compared,
 * because the fast path's answers come first.
 */
const char *two_paths_run(struct two_paths *paths, const struct service *service,
			  const struct frame_bytes *frames, unsigned int count);

#pragma once

#include <rte_ether.h>

#include "base/clock.h"
#include "config/config.h"

/* Who is at each end of the link. */
struct ends {
	struct rte_ether_addr own_mac, server_mac;
	struct ip_addr own, server;
};

/* A request ready to send, and what must come back. Its nonce is its position in the workload. */
struct probe {
	uint32_t answer_hash; /* of the UDP payload */
	uint16_t size;
	bool outstanding;
	uint8_t frame[];
};

/* Prepared ahead, and read in order, so that the generator has little to do but send and check. */
struct workload {
	struct ends ends;
	bool reflector; /* the frames come back as they were, but for their MACs */
	size_t count, stride;
	uint8_t *probes;
	struct arena arena;
};

/* workload.c */

/* DDT requests for EIDs drawn at random from the configuration's delegations. */
int workload_build(struct workload *workload, const struct config *config, struct error *error);

static inline struct probe *
workload_probe(const struct workload *workload, size_t position)
{
	return (struct probe *)(workload->probes + position * workload->stride);
}

enum verdict {
	VERDICT_RIGHT,
	VERDICT_WRONG,
	VERDICT_UNRELATED, /* not LISP: the server's kernel has things to say too */
};

enum verdict workload_check(struct workload *workload, const uint8_t *frame, size_t size);

/* generator.c */

struct generator {
	uint16_t port;
	struct rte_mempool *pool;
	unsigned int window; /* how many requests may be unanswered */
	size_t next;
	unsigned int in_flight;
};

struct tally {
	uint64_t sent, right, wrong;
	usec_t elapsed;
	usec_t waiting; /* with nothing to send and nothing received: the server was the limit */
};

/* Sets up the EAL's only port and waits for its link. */
int generator_open(struct generator *generator, unsigned int frame_room, struct rte_ether_addr *mac,
		   struct error *error);

/* Sends for `duration`, and then waits for the last answers. */
struct tally generator_run(struct generator *generator, struct workload *workload, usec_t duration);
void generator_close(struct generator *generator);

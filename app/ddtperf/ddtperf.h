#pragma once

#include <rte_ether.h>

#include "base/clock.h"
#include "config/config.h"
#include "dataplane/device.h"

#define BURST 32U
#define MAX_PROBE 256 /* its message */

/* Who is at each end of the link. */
struct ends {
	struct rte_ether_addr own_mac, server_mac;
	struct ip_addr own, server;
	bool many_ports; /* to ask from, for RSS to spread; or else just 4342 */
};

/* A request ready to send. Its nonce is its position in the workload. */
struct probe {
	uint32_t answer_hash; /* of the UDP payload, where that is known to the byte */
	uint16_t size;
	bool outstanding;
	uint8_t frame[];
};

enum workload_kind {
	WORKLOAD_REFERRALS,
	WORKLOAD_REFLECTIONS, /* the same requests, which come back as they were */
	WORKLOAD_REGISTERS,
	WORKLOAD_REPLIES,
};

/* Prepared ahead, and read in order, so that the generator has little to do but send and check. */
struct workload {
	enum workload_kind kind;
	struct ends ends;
	size_t count, stride;
	uint8_t *probes;
	struct arena arena;

	/* For registers and replies. */
	const struct rule *site;
	struct authenticator *auth;
};

enum verdict {
	VERDICT_RIGHT,
	VERDICT_WRONG,
	VERDICT_UNRELATED, /* not LISP: the server's kernel has things to say too */
};

/* workload.c */

int workload_build(struct workload *workload, const struct config *config, struct error *error);
void workload_release(struct workload *workload);

static inline struct probe *
workload_probe(const struct workload *workload, size_t position)
{
	return (struct probe *)(workload->probes + position * workload->stride);
}

/* Where a probe's message starts in its frame. */
size_t workload_headers_size(const struct workload *workload);
struct endpoint workload_source(const struct workload *workload, uint64_t nonce);
uint32_t workload_hash(const uint8_t *data, size_t size);

/* Makes room for the probes, given their longest message. */
void workload_allocate(struct workload *workload, size_t message_size);

/* Puts the message in the probe for this nonce. */
struct probe *workload_store(struct workload *workload, uint64_t nonce,
			     const struct writer *message);

enum verdict workload_check(struct workload *workload, const struct datagram *datagram);
enum verdict workload_check_frame(struct workload *workload, const uint8_t *frame, size_t size);

/* referrals.c: DDT requests for EIDs drawn at random from the delegations */

int referrals_build(struct workload *workload, const struct config *config, struct error *error);

/* hosts.c: registers of the hosts at the start of a site, or ITR requests for those hosts */

int hosts_build(struct workload *workload, const struct config *config, struct error *error);
bool hosts_check(const struct workload *workload, const struct datagram *datagram, uint64_t nonce);

/* port_link.c and socket_link.c */

struct tally {
	uint64_t sent, right, wrong;
	usec_t elapsed;
	usec_t waiting; /* with nothing to send and nothing received: the server was the limit */
};

static inline void
tally_add(struct tally *tally, enum verdict verdict)
{
	tally->right += verdict == VERDICT_RIGHT;
	tally->wrong += verdict == VERDICT_WRONG;
}

struct link {
	/* Sends up to BURST probes in a row, and returns how many left. */
	unsigned int (*send)(struct link *link, const struct workload *workload, size_t first,
			     unsigned int count);
	void (*receive)(struct link *link, struct workload *workload, struct tally *tally);
	void (*close)(struct link *link);
};

/* These return NULL on failure. The first takes the EAL's only port, and sets our MAC. */
struct link *port_link_open(const struct device *device, struct ends *ends, struct error *error);
struct link *socket_link_open(const struct ends *ends, struct error *error);

/* generator.c */

struct generator {
	struct link *link;
	unsigned int window; /* how many requests may be unanswered */
	size_t next;
};

/* Sends for `duration`, and then waits for the last answers. */
struct tally generator_run(struct generator *generator, struct workload *workload, usec_t duration);

/*
 * A random tree of real nodes and Map-Servers, with a real resolver and a network that misbehaves.
 * sim_tree.c grows and changes the tree, sim_net.c carries packets and plays the ETRs, and
 * sim_model.c says which Map-Replies are right, from the arrays here and none of ddtd's tables.
 */
#pragma once

#include "support/fake_host.h"

#define SIM_ZONES 24
#define SIM_SITES 96
#define SIM_HOSTS 200
#define SIM_REPLICAS 3 /* the most hosts that a zone has */
#define SIM_DEPTH 4    /* the most referrals on the way to a site */
#define SIM_LOCATORS 8 /* that a site goes through in turn */
#define SIM_ITRS 4
#define SIM_MAPPING_TTL 2
#define SIM_RESOLVER4 "192.0.2.253"
#define SIM_RESOLVER6 "2001:db8::fd"

/* Times named `last_...` are the latest at which something was so, or 0 if it never was. */

struct sim_zone {
	struct xeid prefix;
	struct sim_zone *parent;
	unsigned int depth;
	bool has_sites, peers_complete;
	bool called_nodes; /* its parent does not say that its hosts are Map-Servers */
	unsigned int host_count, hosts[SIM_REPLICAS];
	bool delegated;
	usec_t last_delegated, last_withdrawn;
};

struct sim_site {
	struct xeid prefix;
	struct sim_zone *zone;
	bool proxy;
	unsigned int servers; /* a mask of the zone's hosts with which it is registered */
	unsigned int locator;
	usec_t last_registered[SIM_LOCATORS];
	usec_t last_unfindable; /* registered nowhere, or not everywhere while there were faults */
};

struct sim_host {
	struct fake_host *ddtd;
	struct ip_addr address;
	usec_t latency;
	bool dead;
	bool retired; /* its zone has moved on, though it may not have been told */
};

struct sim_request {
	struct xeid eid;
	unsigned int itr, replies;
};

struct sim {
	uint64_t seed, random;
	struct fake_net net;
	struct fake_host *resolver;
	char resolver_config[4096];
	unsigned int zone_count, site_count, host_count;
	struct sim_zone zones[SIM_ZONES]; /* the first is the root */
	struct sim_site sites[SIM_SITES];
	struct sim_host hosts[SIM_HOSTS];

	uint32_t delegation_ttl, serve_stale_s;
	bool cache_mappings;

	bool faulty;
	unsigned int loss, duplication, delay; /* each in packets per hundred */

	struct sim_request *requests; /* by nonce */
	size_t request_count;
	uint64_t packets, positives, negatives, changes;
	bool failed;
};

/* Reports the first failure, with the seed. */
void sim_fail(struct sim *sim, const char *format, ...) __attribute__((format(printf, 2, 3)));

static inline unsigned int
all_servers(const struct sim_zone *zone)
{
	return (1U << zone->host_count) - 1;
}

/* sim_tree.c */

uint32_t sim_below(struct sim *sim, uint32_t bound);
void sim_grow(struct sim *sim);

/* One of: a host dies or returns, a zone moves, a delegation or a registration comes or goes. */
void sim_change(struct sim *sim);

/* Brings back the tree's dead hosts. Retired ones stay dead, or learn that they are retired. */
void sim_recover(struct sim *sim);
struct xeid sim_random_eid(struct sim *sim);
struct ip_addr sim_locator(const struct sim *sim, const struct sim_site *site, unsigned int which);

/* sim_config.c */

/* Gives the zone's hosts its present delegations or sites. */
void sim_configure_zone(struct sim *sim, const struct sim_zone *zone);
void sim_configure_retired(struct sim_host *host);
void sim_configure_resolver(struct sim *sim);
void sim_register(struct sim *sim, const struct sim_site *site);

/* sim_net.c */

void sim_net_init(struct sim *sim);
void sim_ask(struct sim *sim, const struct xeid *eid, unsigned int itr);
void sim_run(struct sim *sim, usec_t span);

/* sim_model.c */

/* Brings every `last_...` up to now. It must be called before anything changes. */
void sim_observe(struct sim *sim);
void sim_check_reply(struct sim *sim, const struct xeid *eid, const struct record *reply);

/* How long after the last change every answer must be exact. */
usec_t sim_memory(const struct sim *sim);

/*
 * The simulation: a random tree of real nodes and Map-Servers, a real resolver, and a network that
 * loses, delays and duplicates packets. tree.c grows and changes the tree, and config.c configures
 * its hosts. net.c carries packets and plays the ITRs and ETRs. model.c decides which Map-Replies
 * are right, from the arrays here and none of ddtd's tables.
 */
#pragma once

#include "support/fake_host.h"

#define SIM_ZONES 24
#define SIM_SITES 96
#define SIM_HOSTS 200
#define SIM_ZONE_HOSTS 3 /* the most hosts that a zone has */
#define SIM_DEPTH 4	 /* the most referrals on the way to a site */
#define SIM_LOCATORS 8	 /* the locators that a site cycles through */
#define SIM_ITRS 4
#define SIM_MAPPING_TTL 2
#define SIM_RESOLVER4 "192.0.2.253"
#define SIM_RESOLVER6 "2001:db8::fd"

/* A field named `last_...` is the latest time at which that was true, or 0 if it never was. */

struct sim_zone {
	struct xeid prefix;
	struct sim_zone *parent;
	unsigned int depth;
	bool has_sites, peers_complete;
	bool listed_as_nodes; /* its parent refers to its Map-Servers with a NODE-REFERRAL */
	unsigned int host_count, hosts[SIM_ZONE_HOSTS];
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
	usec_t last_unfindable; /* unregistered, or only partly registered during faults */
};

struct sim_host {
	struct fake_host *ddtd;
	struct ip_addr address;
	usec_t latency;
	bool dead;
	bool retired; /* its zone has moved to other hosts, though it may still serve it */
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
	unsigned int loss, duplication, delay; /* percentages of packets */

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

/* tree.c */

/* Returns a random number below `bound`. */
uint32_t sim_below(struct sim *sim, uint32_t bound);

/* Builds a random tree, and starts its hosts. */
void sim_grow(struct sim *sim);

/*
 * Makes one random change: a host dies or returns, a zone moves, or a delegation or a registration
 * comes or goes.
 */
void sim_change(struct sim *sim);

/* Revives the tree's dead hosts. Retired hosts stop serving their old zones, or stay dead. */
void sim_recover(struct sim *sim);
struct xeid sim_random_eid(struct sim *sim);
struct ip_addr sim_locator(const struct sim *sim, const struct sim_site *site, unsigned int which);

/* config.c */

/* Gives the zone's hosts the zone's present delegations or sites. */
void sim_configure_zone(struct sim *sim, const struct sim_zone *zone);
void sim_configure_retired(struct sim_host *host);
void sim_configure_resolver(struct sim *sim);
void sim_register(struct sim *sim, const struct sim_site *site);

/* net.c */

void sim_net_init(struct sim *sim);
void sim_ask(struct sim *sim, const struct xeid *eid, unsigned int itr);
void sim_run(struct sim *sim, usec_t span);

/* model.c */

/* Updates every `last_...` field. It must be called before anything in the tree changes. */
void sim_observe(struct sim *sim);
void sim_check_reply(struct sim *sim, const struct xeid *eid, const struct record *reply);

/* Returns how long after the last change every answer must be exact. */
usec_t sim_recovery_time(const struct sim *sim);

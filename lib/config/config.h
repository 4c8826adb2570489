/*
 * Configuration files, read into a validated model that never changes afterwards. Loading touches
 * nothing else, so the management core can try a file beside the live one and throw it away.
 * lib/config is the only user of libconfig. docs/reference/configuration.md describes the settings.
 */
#pragma once

#include <net/if.h>

#include "base/arena.h"
#include "config/security.h"
#include "crypto/auth.h"
#include "table/replicas.h"
#include "textfile/location.h"
#include "wire/record.h"

#define CONFIG_MAX_PORTS 16
#define CONFIG_MAX_WORKERS MAX_REPLICAS
#define CONFIG_MAX_RULES (1U << 24)
#define CONFIG_MAX_WARNINGS 20
#define SITE_MAX_KEYS 9
#define MAX_TCP_KEYS 256
#define TCP_KEY_MAX 80
#define ANY_CPU UINT32_MAX

struct key {
	const char *secret;
	uint32_t id;  /* the Key ID that it is for, or ANY_KEY_ID */
	uint32_t tag; /* tells it from other secrets, across reloads and restarts; never shown */
};

struct site {
	const char *name;
	uint32_t index; /* in the order of names */
	const struct key *keys;
	const struct xeid *locators; /* the RLOC prefixes that it may use; none means any */
	size_t key_count, locator_count;
	uint32_t max_registrations;
	bool more_specifics, replay_protection, notify_source_port, unsigned_trailer;
	struct location location;
};

enum tcp_key_option {
	TCP_KEY_MD5,
	TCP_KEY_AO,
};

struct tcp_key {
	struct xeid peers;
	const char *secret;
	uint32_t option; /* enum tcp_key_option */
	uint32_t id;
};

/* Among rules for one prefix, each comes after those that it can lie within. */
enum rule_kind {
	RULE_AUTHORITY,
	RULE_HINT,
	RULE_DELEGATION,
	RULE_SITE,
	RULE_START,   /* a resolver's starting entry */
	RULE_MAPPING, /* a static mapping */
};

/* What the configuration says of one prefix. There can be millions, so it is kept small. */
struct rule {
	struct xeid prefix;
	union {
		const struct ip_addr *rlocs;
		const struct site *site;
		const struct record *mapping;
	};
	uint32_t line;
	uint16_t file; /* in config.files */
	uint8_t kind;
	uint8_t rloc_count : 7;
	uint8_t map_servers : 1; /* some of the RLOCs are Map-Servers */
};

/* In xeid_compare()'s order once loading is done. */
struct rules {
	struct rule *items;
	size_t count;
};

struct server_config {
	bool enabled;
	struct rloc_set peers;
	bool peers_complete;
	uint32_t registration_timeout_s;
	uint32_t max_registrations;

	bool tcp, sctp, echo_reliable_bit;
	uint32_t max_sessions, session_timeout_s;
	struct tcp_key tcp_keys[MAX_TCP_KEYS];
	size_t tcp_key_count;

	struct site **sites; /* by index */
	size_t site_count;
	struct locators referral_set; /* this server and its peers */
	struct trie *site_rules;
};

struct resolver_config {
	bool enabled;
	struct rloc_set roots;
	struct rules rules; /* starting entries and static mappings */
	struct trie *allow; /* NULL if everyone may ask */
	uint32_t timeout_ms, retries, max_queries;
	uint32_t cache_size, max_pending, max_pending_per_client;
	uint32_t serve_stale_s;
	bool cache_mappings;
	struct validation_config validation;
	struct fingerprint config_digest; /* of the settings that decide what is learned */
};

struct interface_address {
	struct ip_addr ip;
	uint32_t length;
};

struct port_config {
	const char *device;
	const char *name;
	struct interface_address addresses[RLOC_SET_MAX];
	unsigned int address_count;
	struct rloc_set gateways;
	uint32_t mtu, vlan, rx_descriptors, tx_descriptors; /* 0 if not given */
};

enum idle_mode {
	IDLE_SLEEP,
	IDLE_POLL,
};

enum table_mode {
	TABLES_PER_CORE,
	TABLES_PER_SOCKET,
};

struct dataplane_config {
	struct port_config ports[CONFIG_MAX_PORTS];
	unsigned int port_count;
	uint32_t worker_cpus[CONFIG_MAX_WORKERS];
	unsigned int worker_count;
	uint32_t control_cpu, management_cpu;
	uint32_t idle;	 /* enum idle_mode */
	uint32_t tables; /* enum table_mode */
};

struct metrics_config {
	bool enabled;
	struct ip_addr address;
	uint32_t port;
};

struct rate_limit_config {
	bool enabled, count_only;
	uint32_t responses_per_second;
	uint32_t ipv4_prefix_length, ipv6_prefix_length;
	struct trie *exempt; /* or NULL */

	/* What follows from those. */
	uint64_t interval_ns;
	struct ip_addr ipv4_mask, ipv6_mask;
};

struct anycast_config {
	struct rloc_set addresses; /* they end `listen` too */
	const char *interface;
	uint32_t drain_s;
};

struct config {
	struct rloc_set listen;
	struct rules rules; /* authority, hints, delegations and sites */
	uint32_t delegation_ttl;
	size_t rule_counts[RULE_SITE + 1];
	struct server_config server;
	struct resolver_config resolver;
	struct signing_config signing;
	struct lispsec_config lispsec;
	struct rate_limit_config rate_limit;
	struct metrics_config metrics;
	struct anycast_config anycast;
	struct dataplane_config dataplane;
	const char *state_dir; /* or NULL */

	const char *warnings[CONFIG_MAX_WARNINGS];
	size_t warning_count; /* those beyond the array are only counted */
	const char **files;
	size_t file_count;
	struct shared_rlocs *shared_rlocs; /* only while loading */
	struct arena arena;
};

/* Returns NULL, with the file, line and cause in `error`, if the configuration is not valid. */
struct config *config_load(const char *path, struct error *error);
void config_free(struct config *config);
void config_log_warnings(const struct config *config);

/* The name of a setting that differs and cannot change while ddtd runs, or NULL. */
const char *config_needs_restart(const struct config *running, const struct config *next);

/* Whether some worker is pinned to this CPU. */
bool dataplane_config_has_worker_on(const struct dataplane_config *settings, uint32_t cpu);

/* Whether both have the same sites, and would accept the same registrations. */
bool server_config_same_sites(const struct config *a, const struct config *b);
bool tcp_key_equal(const struct tcp_key *a, const struct tcp_key *b);

/* The index of the first rule whose prefix is not before `prefix`. */
size_t rules_seek(const struct rules *rules, const struct xeid *prefix);

static inline bool
rule_refers(const struct rule *rule)
{
	return rule->kind == RULE_DELEGATION || rule->kind == RULE_HINT;
}

/* The delegation or hint in force for exactly this prefix, or NULL. */
const struct rule *rules_find_referral(const struct rules *rules, const struct xeid *prefix);

static inline enum referral_action
rule_action(const struct rule *rule)
{
	return rule->map_servers ? MS_REFERRAL : NODE_REFERRAL;
}

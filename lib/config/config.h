/*
 * The configuration of ddtd, read from its files and validated. A configuration never changes once
 * it is loaded, so any thread may read it. Loading has no side effects, so the management core can
 * load a file beside the running configuration, and discard it if it is bad.
 *
 * Each setting is a field here and a row in a table; parse/settings.h explains the rows. No code
 * outside lib/config uses libconfig.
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
#define SITE_MAX_NAME 63
#define MAPPING_MAX_TTL 525600 /* a year, in minutes */
#define MAX_TCP_KEYS 256
#define TCP_KEY_MAX 80
#define ANY_CPU UINT32_MAX
#define DEFAULT_DESCRIPTORS 1024 /* in each queue of a port */

/* One of a site's secrets. */
struct key {
	const char *secret;
	uint32_t id;  /* the Key ID that the secret is for, or ANY_KEY_ID */
	uint32_t tag; /* the secret tag, which is the same after a restart; never shown */
};

/* The Map-Servers that serve a site (RFC 8111 section 6.3). */
struct peer_group {
	struct rloc_set others;	      /* the peers, without any address of our own */
	struct locators referral_set; /* this server and then its peers, as a referral lists them */
	bool complete;		      /* whether the referral set has every Map-Server */
};

struct site {
	const char *name;
	uint32_t index; /* in the order of names */
	const struct key *keys;
	const struct xeid *locators; /* the RLOC prefixes that it may register; none means any */
	size_t key_count, locator_count;
	uint32_t max_registrations;
	bool more_specifics, replay_protection, notify_source_port, unsigned_trailer;

	/* As the site gives them, if it does. `peer_group` is what is in force. */
	const struct rloc_set *peers;
	bool peers_complete, has_peers_complete;
	const struct peer_group *peer_group;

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

/*
 * Rules for the same prefix are sorted in this order, so that an authority comes before the
 * delegation or site that it covers.
 */
enum rule_kind {
	RULE_AUTHORITY,
	RULE_HINT,
	RULE_DELEGATION,
	RULE_SITE,
	RULE_START,   /* a resolver's start */
	RULE_MAPPING, /* a static mapping */
};

/*
 * A rule is what the configuration says about one prefix. There can be millions of rules, so the
 * structure is kept small.
 */
struct rule {
	struct xeid prefix;
	union {
		const struct ip_addr *rlocs; /* of a hint, a delegation or a start */
		const struct site *site;
		const struct record *mapping;
	};
	uint32_t line;
	uint16_t file; /* an index into config.files */
	uint8_t kind;  /* enum rule_kind */
	uint8_t rloc_count : 7;
	uint8_t map_servers : 1; /* some of the RLOCs are Map-Servers */
};

/* Once loading is done, the rules are sorted by xeid_compare(). */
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
	struct trie *site_rules;      /* the rule of each site prefix */
	struct peer_group peer_group; /* of the sites that have no settings of their own for it */
	bool peers_differ;	      /* whether some site has such settings */
};

struct resolver_config {
	bool enabled;
	struct rloc_set roots;
	struct rules rules; /* starts and static mappings */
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

	/* These are computed from the settings above. */
	uint64_t interval_ns;
	struct ip_addr ipv4_mask, ipv6_mask;
};

struct anycast_config {
	struct rloc_set addresses; /* also at the end of config.listen */
	const char *interface;
	uint32_t drain_s;
};

struct config {
	struct rloc_set listen;
	struct rules rules; /* authority, hints, delegations and sites */
	uint32_t delegation_ttl, max_reply_size;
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
	size_t warning_count; /* includes the warnings that did not fit in the array */
	const char **files;
	size_t file_count;
	struct interned_rlocs *interned_rlocs; /* used only while loading */
	struct arena arena;
};

/* Returns NULL, with the file, line and cause in `error`, if the configuration is not valid. */
struct config *config_load(const char *path, struct error *error);
void config_free(struct config *config);

/* Adds a warning to a configuration that is being loaded. */
void config_warn(struct config *config, const struct error *warning);
void config_log_warnings(const struct config *config);

/* Returns the name of a setting that differs and cannot change while ddtd runs, or NULL. */
const char *config_needs_restart(const struct config *running, const struct config *next);

/*
 * Like config_needs_restart(), for the settings that are fixed once a resolver exists. `first`
 * holds the settings with which the resolver was created.
 */
const char *resolver_config_needs_restart(const struct resolver_config *first,
					  const struct resolver_config *next);

/* Returns whether a reload from `old` to `next` must drop the resolver's cached answers. */
bool resolver_config_drops_answers(const struct resolver_config *old,
				   const struct resolver_config *next);

/* Returns whether some worker is pinned to this CPU. */
bool dataplane_config_has_worker_on(const struct dataplane_config *settings, uint32_t cpu);

/* Returns whether both have the same sites, and would accept the same registrations. */
bool server_config_same_sites(const struct config *a, const struct config *b);

/* Returns whether both need the same listening sockets for sessions. */
bool server_config_same_listeners(const struct server_config *a, const struct server_config *b);

/* Returns the Map-Servers of the innermost site that covers `prefix`. */
static inline const struct peer_group *
server_config_peer_group(const struct server_config *server, const struct xeid *prefix)
{
	const struct rule *rule =
		server->peers_differ ? trie_cover(server->site_rules, prefix, prefix->bits) : NULL;

	return rule != NULL ? rule->site->peer_group : &server->peer_group;
}

/*
 * Writes the locators of a signed delegation or hint, with the children's public keys (RFC 8111
 * section 10.1). A child has one locator for each of its groups of keys, or else a plain one.
 */
struct locators signing_write_locators(const struct signing_config *signing,
				       const struct rule *rule, struct writer *writer);

/*
 * Returns how many bytes of locators fit in a Map-Referral for `prefix`, beside the signatures of
 * `keys`, which may be NULL.
 */
size_t config_room_for_locators(const struct config *config, const struct xeid *prefix,
				const struct signing_key_set *keys);

/* Returns the index of the first rule whose prefix does not sort before `prefix`. */
size_t rules_seek(const struct rules *rules, const struct xeid *prefix);

/* Returns whether a node answers with a referral to the rule's RLOCs. */
static inline bool
rule_refers(const struct rule *rule)
{
	return rule->kind == RULE_DELEGATION || rule->kind == RULE_HINT;
}

/* Returns the delegation for exactly this prefix, or else the hint for it, or NULL. */
const struct rule *rules_find_referral(const struct rules *rules, const struct xeid *prefix);

static inline enum referral_action
rule_action(const struct rule *rule)
{
	return rule->map_servers ? MS_REFERRAL : NODE_REFERRAL;
}

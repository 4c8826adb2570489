/*
 * The table of gauges, and the reading of gauges and counters. `ddtctl status`, the Prometheus
 * metrics and docs/reference/counters.md are all made from the table's rows.
 */
#pragma once

#include "daemon/daemon.h"

/*
 * X(IDENTIFIER, field of the status, metric, value, help)
 *
 * A gauge that is not in the status, or not a metric, has NULL there. The field "a.b" is the field
 * b of the object a. A metric with a label belongs to a family in metrics.c. The value is an
 * expression over the variables of gauges_read(). Both outputs keep the order of the rows.
 */
/* clang-format off */
#define GAUGES(X) \
	X(ROLE_NODE, NULL, "role_enabled{role=\"node\"}", \
	  rules[RULE_AUTHORITY] + rules[RULE_HINT] > 0, \
	  "1 if the daemon is a DDT node: it has an authority or a hint.") \
	X(ROLE_MAP_SERVER, NULL, "role_enabled{role=\"map-server\"}", config->server.enabled, \
	  "1 if the daemon is a Map-Server.") \
	X(ROLE_RESOLVER, NULL, "role_enabled{role=\"resolver\"}", config->resolver.enabled, \
	  "1 if the daemon is a resolver.") \
	X(PID, "pid", NULL, getpid(), "The daemon's process ID.") \
	X(UPTIME, "uptime_s", NULL, (now - daemon->started_at) / SECOND, \
	  "Seconds since the daemon started.") \
	X(GENERATION, "generation", "config_generation", daemon->generation, \
	  "Configurations that have been live: 1 at the start, and one more for each reload.") \
	X(RELOAD_FAILED, "reload_failed", NULL, daemon->reload_failed, \
	  "1 if the latest reload failed.") \
	X(RELOAD_SUCCESSFUL, NULL, "config_last_reload_successful", !daemon->reload_failed, \
	  "0 if the latest reload failed, and otherwise 1.") \
	X(CONFIG_WARNINGS, NULL, "config_warnings", config->warning_count, \
	  "Warnings about the live configuration.") \
	X(WORKERS, "workers", NULL, daemon->dataplane->worker_count, "Worker threads.") \
	X(REPLICAS, "replicas", NULL, daemon->dataplane->layout.count, \
	  "Copies of each table: one for each worker, or for each NUMA node if " \
	  "`dataplane.tables` is `per-socket`.") \
	X(AUTHORITATIVE, "authoritative", "config_prefixes{kind=\"authoritative\"}", \
	  rules[RULE_AUTHORITY], "Prefixes for which the node is authoritative.") \
	X(DELEGATIONS, "delegations", "config_prefixes{kind=\"delegation\"}", \
	  rules[RULE_DELEGATION], "Configured delegations.") \
	X(HINTS, "hints", "config_prefixes{kind=\"hint\"}", rules[RULE_HINT], "Configured hints.") \
	X(DIR24_INSTANCES, "dir24_instances", NULL, service->tables[0]->direct_count, \
	  "Instances with so many configured IPv4 prefixes that they are looked up in a " \
	  "DIR-24-8 array, which is faster and larger than a trie.") \
	X(SITE_PREFIXES, "site_prefixes", "config_prefixes{kind=\"site\"}", rules[RULE_SITE], \
	  "Prefixes of all the configured sites.") \
	X(REGISTRATIONS, "registrations", "registrations", \
	  replicas_first(&service->server->registrations)->count, "Registered prefixes.") \
	X(REGISTRATIONS_LIMIT, NULL, "registrations_limit", \
	  config->server.enabled ? config->server.max_registrations : 0, \
	  "The setting `map_server.max_registrations`, or 0 without the role.") \
	X(SESSIONS, "sessions", "sessions", service->server->sessions->count, \
	  "Open reliable-transport sessions.") \
	X(SESSIONS_LIMIT, NULL, "sessions_limit", \
	  config->server.enabled ? config->server.max_sessions : 0, \
	  "The setting `map_server.max_sessions`, or 0 without the role.") \
	X(CACHE_ENTRIES, "cache_entries", "cache_entries", \
	  resolver != NULL ? resolver->cache.learned : 0, \
	  "Cache entries that the resolver has learned.") \
	X(CACHE_ENTRIES_LIMIT, NULL, "cache_entries_limit", \
	  config->resolver.enabled ? config->resolver.cache_size : 0, \
	  "The setting `resolver.cache_size`, or 0 without the role.") \
	X(PENDING, "pending", "pending_lookups", resolver != NULL ? resolver->pending.count : 0, \
	  "The resolver's pending walks.") \
	X(PENDING_LIMIT, NULL, "pending_lookups_limit", \
	  config->resolver.enabled ? config->resolver.max_pending : 0, \
	  "The setting `resolver.max_pending`, or 0 without the role.") \
	X(SIGNING_REFERRALS, "signing.referrals", "signing_referrals", signer->referrals, \
	  "Configured referrals that the signer signs in advance.") \
	X(SIGNING_REFERRALS_SIGNED, "signing.referrals_signed", "signing_referrals_signed", \
	  signer->referrals_done, \
	  "Configured referrals that are signed with exactly the configured keys.") \
	X(SIGNING_CACHED, "signing.cached", "signing_cached_records", signer->cached, \
	  "MS-ACKs and negative referrals in the signature cache.") \
	X(SIGNING_OUTDATED, "signing.outdated", "signing_outdated_records", signer->outdated, \
	  "Signed records of any kind that wait to be signed again.") \
	X(STATE_AGE, "state.age_s", "state_age_seconds", \
	  state != NULL ? clock_until(now, state->disk->saved_at) / SECOND : 0, \
	  "Seconds since the state was last saved, or 0 without `state_dir`.") \
	X(STATE_BYTES, "state.bytes", "state_bytes", state != NULL ? state->disk->file_size : 0, \
	  "The size of the state file, or 0 without `state_dir`.") \
	X(EARLIEST_EXPIRY, NULL, "signing_earliest_expiry_timestamp_seconds", \
	  signer->earliest_expiry, \
	  "When the first of the daemon's signatures expires, in Unix time. Absent while " \
	  "nothing is signed.")

enum gauge {
#define X(id, field, metric, value, help) GAUGE_##id,
	GAUGES(X)
#undef X
	GAUGE_END,
};
/* clang-format on */

struct gauge_row {
	const char *field, *metric, *help;
};

extern const struct gauge_row gauge_table[GAUGE_END];

struct gauges {
	uint64_t values[GAUGE_END];
};

/* Reads every gauge. Only the control core may call this. */
struct gauges gauges_read(const struct daemon *daemon, usec_t now);

struct counter_totals {
	struct counters all; /* of all threads together */
	unsigned int worker_count;
	uint64_t rx_by_worker[CONFIG_MAX_WORKERS]; /* frames or datagrams received */
};

/* Adds up the counters of every thread. Any thread may call this. */
struct counter_totals counter_totals_read(const struct dataplane *dataplane);

/*
 * The commands under /ddt/ on DPDK's telemetry socket; docs/reference/telemetry.md lists them.
 * Replies are built as JSON and then converted. Telemetry has no booleans, no arrays of objects and
 * no strings over 127 characters, and silently leaves out whatever exceeds 16 KiB, so listings come
 * in pages.
 */
#pragma once

#include <jansson.h>

#include "daemon/daemon.h"

/* One call of a command. */
struct call {
	struct daemon *daemon;
	const struct service *service; /* NULL on the client's own thread */
	usec_t now;
	struct xeid prefix;	 /* the argument; everything if there is none */
	const char *after;	 /* the cursor, or NULL for the first page */
	const struct site *site; /* the only one to show, or NULL */
	struct error error;
};

/* Runs on the thread that owns what it reads. Returns NULL with the call's error set on failure. */
typedef json_t *command_fn(struct call *call);

void telemetry_register(struct daemon *daemon);

/* reports.c */
command_fn report_status, report_stats, report_lookup, command_flush, command_reload;
command_fn report_health, command_drain, command_undrain;

/* metrics_pages.c */
command_fn report_metrics;

/* listings.c */
command_fn list_delegations, list_sites, list_registrations, list_sessions;
command_fn list_cache, list_pending, list_nodes, list_history;

/* rows.c: how each kind of thing is shown */
json_t *json_of_ip(const struct ip_addr *ip);
json_t *json_of_ips(const struct ip_addr *ips, unsigned int count);
json_t *row_of_referral(const struct record *referral);
json_t *row_of_delegation(const struct rule *rule);
json_t *json_of_locators(const struct locators *locators);
json_t *row_of_entry(const struct call *call, const struct cache_entry *entry);
json_t *row_of_walk(const struct call *call, const struct walk *walk);
json_t *row_of_node(const struct call *call, const struct infra_entry *peer);
json_t *row_of_step(const struct call *call, uint64_t number);

/* Telemetry has no arrays of objects, so those are keyed by position. */
void append_numbered(json_t *object, json_t *value);

/* How long ago, in whole units. */
json_int_t call_since(const struct call *call, usec_t then, usec_t unit);

/* server_rows.c: the same for the Map-Server. They give NULL for what the call's site excludes. */
json_t *row_of_site(const struct call *call, const struct rule *rule);
json_t *row_of_registration(const struct call *call, const struct registration *registration);
json_t *row_of_registrant(const struct call *call, const struct registrant *registrant);
json_t *row_of_session(const struct call *call, const struct session *session);
json_t *row_of_refusal(const struct call *call, const struct refusal *refusal);

/*
 * The JSON form of each thing that a listing or a report shows. These functions run on the control
 * core, and the caller owns what they return. docs/reference/telemetry.md explains every field.
 */
#pragma once

#include "mgmt/call.h"

/* rows.c: helpers, and the rows of the node and the resolver */

json_t *json_of_ip(const struct ip_addr *ip);
json_t *json_of_ips(const struct ip_addr *ips, unsigned int count);
json_t *json_of_locators(const struct locators *locators);

/* Adds `value` under the next of the keys "0", "1"..., since telemetry has no arrays of objects. */
void append_numbered(json_t *object, json_t *value);

/* Returns how many whole `unit`s have passed between `then` and the call. */
json_int_t call_since(const struct call *call, usec_t then, usec_t unit);

json_t *row_of_referral(const struct record *referral);
json_t *row_of_delegation(const struct rule *rule);
json_t *row_of_entry(const struct call *call, const struct cache_entry *entry);
json_t *row_of_walk(const struct call *call, const struct walk *walk);
json_t *row_of_node(const struct call *call, const struct infra_entry *node);
json_t *row_of_step(const struct call *call, uint64_t number);

/* server_rows.c: the rows of the Map-Server */

json_t *row_of_registrant(const struct call *call, const struct registrant *registrant);
json_t *row_of_refusal(const struct call *call, const struct refusal *refusal);

/* These return NULL for a row that the call's site, or for a session its prefix, leaves out. */
json_t *row_of_site(const struct call *call, const struct rule *rule);
json_t *row_of_registration(const struct call *call, const struct registration *registration);
json_t *row_of_session(const struct call *call, const struct session *session);

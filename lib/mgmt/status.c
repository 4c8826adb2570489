/* The commands whose reply is a single object. */
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/program.h"
#include "base/text.h"
#include "mgmt/telemetry.h"

static void
set_number(json_t *object, const char *key, uint64_t value)
{
	json_object_set_new(object, key, json_integer((json_int_t)value));
}

static json_t *
roles_of(const struct config *config)
{
	bool node = config->rule_counts[RULE_AUTHORITY] + config->rule_counts[RULE_HINT] > 0;

	return json_pack("[s*, s*, s*]", node ? "node" : NULL,
			 config->server.enabled ? "map-server" : NULL,
			 config->resolver.enabled ? "resolver" : NULL);
}

static json_t *
describe_port(const struct port *port)
{
	char mac[RTE_ETHER_ADDR_FMT_SIZE];
	json_t *row;

	rte_ether_format_addr(mac, sizeof(mac), &port->mac);
	row = json_pack(
		"{s:s, s:s, s:s, s:s, s:i, s:i, s:i, s:i, s:i, s:i, s:i}", "name", port->tap.name,
		"device", port->device.name, "mac", mac, "link", port->link_up ? "up" : "down",
		"mtu", port->mtu, "queues", port->queue_count, "rss", port->rss, "spreads_one_peer",
		port->spreads_one_sender, "rx_checksums", port->rx_checksums, "tx_checksums",
		port->tx_checksums, "free_mbufs", rte_mempool_avail_count(port->pool));
	set_number(row, "rx_descriptors", port->rx_descriptors);
	set_number(row, "tx_descriptors", port->tx_descriptors);
	if (port->vlan != 0)
		set_number(row, "vlan", port->vlan);
	if (port->numa_node != SOCKET_ID_ANY)
		set_number(row, "numa_node", port->numa_node);
	return row;
}

#define MAX_TAGS_SHOWN 256 /* what telemetry has room for */

static json_t *
tags_of(const struct signing_config *signing, bool revoked)
{
	json_t *tags = json_array();

	for (size_t i = 0; i < signing->key_count && json_array_size(tags) < MAX_TAGS_SHOWN; i++)
		if (signing->keys[i].revoked == revoked)
			json_array_append_new(tags, json_integer(signing->keys[i].public.tag));
	return tags;
}

static json_t *
describe_signing(const struct service *service)
{
	const struct signing_config *signing = &service->config->signing;
	const struct signer_progress *progress = &service->signer->progress;
	uint32_t expiry = progress->earliest_expiry;

	return json_pack("{s:I, s:o, s:o, s:I, s:I, s:I, s:I, s:s, s:I}", "keys",
			 (json_int_t)signing->key_count, "key_tags", tags_of(signing, false),
			 "revoked_key_tags", tags_of(signing, true), "referrals",
			 (json_int_t)progress->referrals, "referrals_signed",
			 (json_int_t)progress->referrals_done, "cached",
			 (json_int_t)progress->cached, "outdated", (json_int_t)progress->outdated,
			 "earliest_expiry", expiry != 0 ? time_text(expiry).text : "",
			 "earliest_expiry_s", (json_int_t)clock_until(expiry, time(NULL)));
}

static json_t *
describe_validation(const struct validator *validator)
{
	json_t *tags = json_array();

	for (size_t i = 0; i < validator->config->anchor_count; i++)
		json_array_append_new(tags, json_integer(validator->config->anchors[i].key.tag));
	return json_pack(
		"{s:o, s:I}", "anchor_tags", tags, "revoked_keys",
		(json_int_t)RTE_MIN(validator->revocations.count, (uint64_t)MAX_REVOCATIONS));
}

static json_t *
describe_state(const struct state_writer_status *state_writer, usec_t now)
{
	return json_pack("{s:I, s:I, s:s, s:I, s:I}", "age_s",
			 (json_int_t)(clock_until(now, state_writer->saved_at) / SECOND), "bytes",
			 (json_int_t)state_writer->file_size, "problem", state_writer->problem.text,
			 "restored_registrations", (json_int_t)state_writer->restored_registrations,
			 "restored_cache_entries",
			 (json_int_t)state_writer->restored_cache_entries);
}

json_t *
report_status(struct call *call)
{
	const struct daemon *daemon = call->daemon;
	const struct dataplane *dataplane = daemon->dataplane;
	const struct resolver *resolver = call->service->resolver;
	const struct config *config = call->service->config;
	json_t *status = json_pack("{s:s, s:s, s:o, s:o, s:s, s:s}", "name", daemon->options.name,
				   "version", DDTD_VERSION, "roles", roles_of(config), "listen",
				   json_of_ips(config->listen.rlocs, config->listen.count), "mode",
				   dataplane->port_count > 0 ? "ports" : "sockets", "idle",
				   dataplane->polling ? "poll" : "sleep");

	set_number(status, "pid", getpid());
	set_number(status, "uptime_s", (call->now - daemon->started_at) / SECOND);
	set_number(status, "generation", daemon->generation);
	set_number(status, "reload_failed", daemon->reload_failed);
	set_number(status, "workers", dataplane->worker_count);
	set_number(status, "replicas", dataplane->layout.count);
	set_number(status, "authoritative", config->rule_counts[RULE_AUTHORITY]);
	set_number(status, "delegations", config->rule_counts[RULE_DELEGATION]);
	set_number(status, "hints", config->rule_counts[RULE_HINT]);
	set_number(status, "dir24_instances", call->service->tables[0]->direct_count);
	set_number(status, "site_prefixes", config->rule_counts[RULE_SITE]);
	set_number(status, "registrations",
		   replicas_first(&call->service->server->registrations)->count);
	set_number(status, "sessions", call->service->server->sessions->count);
	set_number(status, "cache_entries", resolver != NULL ? resolver->cache.learned : 0);
	set_number(status, "pending", resolver != NULL ? resolver->pending.count : 0);
	if (config->signing.key_count > 0)
		json_object_set_new(status, "signing", describe_signing(call->service));
	if (resolver != NULL && validator_is_on(&resolver->validator))
		json_object_set_new(status, "validation",
				    describe_validation(&resolver->validator));
	if (daemon->state_writer != NULL)
		json_object_set_new(
			status, "state",
			describe_state(state_writer_status(daemon->state_writer), call->now));
	if (call->service->server->last_refusal.reason != ACCEPTED)
		json_object_set_new(status, "last_refusal",
				    row_of_refusal(call, &call->service->server->last_refusal));
	if (dataplane->port_count > 0) {
		json_t *ports = json_object();

		for (unsigned int i = 0; i < dataplane->port_count; i++)
			append_numbered(ports, describe_port(&dataplane->ports[i]));
		json_object_set_new(status, "ports", ports);
	}
	return status;
}

static json_t *
frames_by_queue(const struct dataplane *dataplane)
{
	json_t *ports = json_object();

	for (const struct port *port = dataplane->ports;
	     port < dataplane->ports + dataplane->port_count; port++) {
		json_t *queues = json_array();

		for (unsigned int queue = 0; queue < port->queue_count; queue++)
			json_array_append_new(
				queues, json_integer((json_int_t)port->received[queue].frames));
		append_numbered(ports, queues);
	}
	return ports;
}

json_t *
report_stats(struct call *call)
{
	const struct dataplane *dataplane = call->daemon->dataplane;
	json_t *stats = json_object(), *drops = json_object(), *workers = json_array();
	struct counters total = { 0 };

	for (unsigned int id = 0; id < THREAD_FIRST_WORKER + dataplane->worker_count; id++) {
		struct counters own = { 0 };
		uint64_t received;

		counters_sum(&own, &dataplane->threads[id].counters);
		counters_sum(&total, &own);
		received = own.values[COUNT_RX_FRAMES] + own.values[COUNT_RX_DATAGRAMS];
		if (id >= THREAD_FIRST_WORKER)
			json_array_append_new(workers, json_integer((json_int_t)received));
	}
	for (int counter = COUNTER_FIRST; counter < COUNTER_END; counter++)
		set_number(counter < COUNTER_FIRST_DROP ? stats : drops, counter_name(counter),
			   total.values[counter]);
	json_object_set_new(stats, "rx_by_worker", workers);
	if (dataplane->port_count > 0)
		json_object_set_new(stats, "rx_by_queue", frames_by_queue(dataplane));
	json_object_set_new(stats, "drops", drops);
	return stats;
}

/* The referral that a DDT request would get, by the code that would send it. */
static json_t *
describe_referral(const struct call *call, const struct eid *eid)
{
	const struct service *service = call->service;
	const struct trie *registrations = replicas_first(&service->server->registrations);
	struct match local = table_lookup(service->tables[0], &eid->prefix);
	struct response *response = memory_new(sizeof(*response));
	struct counters uncounted = { 0 };
	json_t *row;

	if (node_verdict(&local) == NODE_SITE)
		server_answer(service->config,
			      &(struct site_query){
				      &(struct request){ .ddt = true }, eid, registrations,
				      trie_lookup(registrations, &eid->prefix), local.span,
				      ((const struct node_entry *)local.value)->authority_bits,
				      NULL },
			      response, &(struct context){ .counters = &uncounted });
	else
		node_referral(&local, eid, &response->referrals.records[0]);
	row = row_of_referral(&response->referrals.records[0]);
	free(response);
	return row;
}

json_t *
report_lookup(struct call *call)
{
	const struct service *service = call->service;
	const struct xeid *eid = &call->prefix;
	const struct registration *registration =
		trie_lookup(replicas_first(&service->server->registrations), eid).value;
	json_t *report = json_pack("{s:s}", "eid", xeid_text(eid).text);

	json_object_update_new(report, describe_referral(call, &(struct eid){ .prefix = *eid }));
	if (registration != NULL) {
		json_t *registrants = json_object();

		for (const struct registrant *each = registration->registrants; each != NULL;
		     each = each->next)
			append_numbered(registrants, row_of_registrant(call, each));
		json_object_set_new(report, "registration",
				    row_of_registration(call, registration));
		json_object_set_new(report, "registrants", registrants);
	}
	if (service->config->resolver.enabled) {
		const struct cache *cache = &service->resolver->cache;
		const struct cache_entry *entry =
			trie_lookup(replicas_first(&cache->answers), eid).value;

		if (entry == NULL || entry->kind == ENTRY_ZONE)
			entry = cache_find_zone(cache, eid, false, call->now);
		if (entry != NULL)
			json_object_set_new(report, "cache", row_of_entry(call, entry));
	}
	return report;
}

json_t *
command_flush(struct call *call)
{
	struct resolver *resolver = call->service->resolver;
	size_t removed = resolver != NULL ? cache_flush(&resolver->cache, &call->prefix) : 0;

	return json_pack("{s:I}", "removed", (json_int_t)removed);
}

json_t *
command_reload(struct call *call)
{
	const struct daemon *daemon = call->daemon;

	if (daemon_reload(call->daemon, &call->error) < 0)
		return NULL;
	return json_pack("{s:I, s:I}", "generation", (json_int_t)daemon->generation, "warnings",
			 (json_int_t)daemon->service->config->warning_count);
}

json_t *
report_health(struct call *call)
{
	struct error problem;
	bool healthy = health_check(call->daemon, &problem) == 0;

	return json_pack("{s:i, s:s}", "healthy", healthy, "problem", problem.text);
}

static json_t *
set_draining(struct call *call, bool draining)
{
	health_set_draining(call->daemon, draining);
	return json_pack("{s:i}", "draining", draining);
}

json_t *
command_drain(struct call *call)
{
	return set_draining(call, true);
}

json_t *
command_undrain(struct call *call)
{
	return set_draining(call, false);
}

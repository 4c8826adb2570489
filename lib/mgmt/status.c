/* The commands /ddt/status and /ddt/stats, which describe the daemon as a whole. */
#include "base/program.h"
#include "base/text.h"
#include "mgmt/commands.h"
#include "mgmt/gauges.h"
#include "mgmt/rows.h"

#define MAX_TAGS_SHOWN 256 /* more might not fit in a telemetry reply */

static void
set_number(json_t *object, const char *key, uint64_t value)
{
	json_object_set_new(object, key, json_integer((json_int_t)value));
}

/* Adds the gauges whose field is `prefix` followed by a name with no dot in it. */
static void
set_gauges(json_t *object, const char *prefix, const struct gauges *gauges)
{
	size_t length = strlen(prefix);

	for (int gauge = 0; gauge < GAUGE_END; gauge++) {
		const char *field = gauge_table[gauge].field;

		if (field != NULL && strncmp(field, prefix, length) == 0 &&
		    strchr(field + length, '.') == NULL)
			set_number(object, field + length, gauges->values[gauge]);
	}
}

static json_t *
roles_of(const struct gauges *gauges)
{
	return json_pack("[s*, s*, s*]", gauges->values[GAUGE_ROLE_NODE] ? "node" : NULL,
			 gauges->values[GAUGE_ROLE_MAP_SERVER] ? "map-server" : NULL,
			 gauges->values[GAUGE_ROLE_RESOLVER] ? "resolver" : NULL);
}

static json_t *
describe_port(const struct port *port)
{
	char mac[RTE_ETHER_ADDR_FMT_SIZE];
	json_t *row;

	rte_ether_format_addr(mac, sizeof(mac), &port->mac);
	row = json_pack("{s:s, s:s, s:s, s:s}", "name", port->tap.name, "device", port->device.name,
			"mac", mac, "link", port->link_up ? "up" : "down");
	set_number(row, "mtu", port->mtu);
	set_number(row, "queues", port->queue_count);
	set_number(row, "rss", port->rss);
	set_number(row, "spreads_one_peer", port->spreads_one_sender);
	set_number(row, "rx_checksums", port->rx_checksums);
	set_number(row, "tx_checksums", port->tx_checksums);
	set_number(row, "free_mbufs", rte_mempool_avail_count(port->pool));
	set_number(row, "rx_descriptors", port->rx_descriptors);
	set_number(row, "tx_descriptors", port->tx_descriptors);
	if (port->vlan != 0)
		set_number(row, "vlan", port->vlan);
	if (port->numa_node != SOCKET_ID_ANY)
		set_number(row, "numa_node", port->numa_node);
	return row;
}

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
describe_signing(const struct signing_config *signing, const struct gauges *gauges)
{
	uint32_t expiry = gauges->values[GAUGE_EARLIEST_EXPIRY];
	json_t *object = json_object();

	set_number(object, "keys", signing->key_count);
	json_object_set_new(object, "key_tags", tags_of(signing, false));
	json_object_set_new(object, "revoked_key_tags", tags_of(signing, true));
	set_gauges(object, "signing.", gauges);
	json_object_set_new(object, "earliest_expiry",
			    json_string(expiry != 0 ? time_text(expiry).text : ""));
	set_number(object, "earliest_expiry_s", clock_until(expiry, time(NULL)));
	return object;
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
describe_state(const struct state_writer_status *state, const struct gauges *gauges)
{
	json_t *object = json_object();

	set_gauges(object, "state.", gauges);
	json_object_set_new(object, "problem", json_string(state->disk->problem.text));
	set_number(object, "restored_registrations", state->restored_registrations);
	set_number(object, "restored_cache_entries", state->restored_cache_entries);
	return object;
}

json_t *
report_status(struct call *call)
{
	const struct daemon *daemon = call->daemon;
	const struct dataplane *dataplane = daemon->dataplane;
	const struct resolver *resolver = call->service->resolver;
	const struct config *config = call->service->config;
	struct gauges gauges = gauges_read(daemon, call->now);
	json_t *status = json_pack("{s:s, s:s, s:o, s:o, s:s, s:s}", "name", daemon->options.name,
				   "version", DDTD_VERSION, "roles", roles_of(&gauges), "listen",
				   json_of_ips(config->listen.rlocs, config->listen.count), "mode",
				   dataplane->port_count > 0 ? "ports" : "sockets", "idle",
				   dataplane->polling ? "poll" : "sleep");

	set_gauges(status, "", &gauges);
	if (config->signing.key_count > 0)
		json_object_set_new(status, "signing", describe_signing(&config->signing, &gauges));
	if (resolver != NULL && validator_is_on(&resolver->validator))
		json_object_set_new(status, "validation",
				    describe_validation(&resolver->validator));
	if (daemon->state_writer != NULL)
		json_object_set_new(
			status, "state",
			describe_state(state_writer_status(daemon->state_writer), &gauges));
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
	struct counter_totals totals = counter_totals_read(dataplane);

	for (unsigned int i = 0; i < totals.worker_count; i++)
		json_array_append_new(workers, json_integer((json_int_t)totals.rx_by_worker[i]));
	for (int counter = COUNTER_FIRST; counter < COUNTER_END; counter++)
		set_number(counter < COUNTER_FIRST_DROP ? stats : drops, counter_name(counter),
			   totals.all.values[counter]);
	json_object_set_new(stats, "rx_by_worker", workers);
	if (dataplane->port_count > 0)
		json_object_set_new(stats, "rx_by_queue", frames_by_queue(dataplane));
	json_object_set_new(stats, "drops", drops);
	return stats;
}

#include "mgmt/metrics.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/program.h"
#include "base/text.h"
#include "daemon/daemon.h"
#include "port/nic.h"

#define PREFIX "ddtd_"
#define MAX_NAME 96

/* The gauges without labels: each one's name, value and help. */
/* clang-format off */
#define GAUGES(X) \
	X(config_generation, daemon->generation, "Configurations that have been live.") \
	X(config_last_reload_successful, !daemon->reload_failed, "0 if the latest reload failed.") \
	X(config_warnings, config->warning_count, "Warnings about the live configuration.") \
	X(registrations, replicas_first(&server->registrations)->count, "Registered prefixes.") \
	X(registrations_limit, config->server.enabled ? config->server.max_registrations : 0, \
	  "The setting map_server.max_registrations, or 0 without the role.") \
	X(sessions, server->sessions->count, "Reliable-transport sessions.") \
	X(sessions_limit, config->server.enabled ? config->server.max_sessions : 0, \
	  "The setting map_server.max_sessions, or 0 without the role.") \
	X(cache_entries, resolver != NULL ? resolver->cache.learned : 0, \
	  "Entries that the resolver has learned.") \
	X(cache_entries_limit, config->resolver.enabled ? config->resolver.cache_size : 0, \
	  "The setting resolver.cache_size, or 0 without the role.") \
	X(pending_lookups, resolver != NULL ? resolver->pending.count : 0, "Lookups under way.") \
	X(pending_lookups_limit, config->resolver.enabled ? config->resolver.max_pending : 0, \
	  "The setting resolver.max_pending, or 0 without the role.") \
	X(signing_referrals, progress->referrals, "Referrals that are to be signed ahead.") \
	X(signing_referrals_signed, progress->referrals_done, \
	  "Referrals that are signed with just the configured keys.") \
	X(signing_cached_records, progress->cached, "Signed MS-ACKs and denials that are kept.") \
	X(signing_outdated_records, progress->outdated, "Records that wait to be signed again.") \
	X(state_age_seconds, \
	  state_writer != NULL ? clock_until(daemon->context->now, state_writer->saved_at) / SECOND : 0, \
	  "Since the state was last saved, or 0 without state_dir.") \
	X(state_bytes, state_writer != NULL ? state_writer->file_size : 0, "The size of the state file.")
/* clang-format on */

/* What only the control core may read. */
struct snapshot {
	const struct daemon *daemon;
#define X(name, value, help) uint64_t name;
	GAUGES(X)
#undef X
	size_t rule_counts[RULE_SITE + 1];
	bool map_server, resolver;
	uint32_t earliest_expiry;
};

/* The text being written, and the family of metrics that its next sample belongs to. */
struct exposition {
	FILE *out;
	const char *family;
};

/* Static, since telemetry threads outlive the daemon. Drivers' statistics need the lock too. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct daemon *the_daemon;
static time_t start_time;

static void
take_snapshot(void *argument)
{
	struct snapshot *snapshot = argument;
	const struct daemon *daemon = snapshot->daemon;
	const struct config *config = daemon->service->config;
	const struct server *server = daemon->service->server;
	const struct resolver *resolver = daemon->service->resolver;
	const struct signer_progress *progress = &daemon->service->signer->progress;
	const struct state_writer_status *state_writer =
		daemon->state_writer != NULL ? state_writer_status(daemon->state_writer) : NULL;

#define X(name, value, help) snapshot->name = (value);
	GAUGES(X)
#undef X
	memcpy(snapshot->rule_counts, config->rule_counts, sizeof(snapshot->rule_counts));
	snapshot->map_server = config->server.enabled;
	snapshot->resolver = config->resolver.enabled;
	snapshot->earliest_expiry = progress->earliest_expiry;
}

/* By Prometheus's convention, counters and nothing else end in _total. */
static void
begin(struct exposition *text, const char *family, const char *help)
{
	const char *last_word = strrchr(family, '_');
	bool counter = last_word != NULL && strcmp(last_word, "_total") == 0;

	text->family = family;
	fprintf(text->out, "# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", family, help, family,
		counter ? "counter" : "gauge");
}

static void
single(struct exposition *text, const char *family, const char *help, uint64_t value)
{
	begin(text, family, help);
	fprintf(text->out, PREFIX "%s %" PRIu64 "\n", family, value);
}

/* No label needs escaping: each is a word of ours, a number or a port's name. */
static void
sample(const struct exposition *text, const char *label, const char *word, uint64_t value)
{
	fprintf(text->out, PREFIX "%s{%s=\"%s\"} %" PRIu64 "\n", text->family, label, word, value);
}

static void
write_gauges(struct exposition *text, const struct snapshot *snapshot)
{
	const size_t *rules = snapshot->rule_counts;

	begin(text, "build_info", "Always 1, with the version as a label.");
	sample(text, "version", DDTD_VERSION, 1);
	single(text, "start_time_seconds", "When ddtd started, in Unix time.", start_time);
	begin(text, "role_enabled", "1 for each role that is configured.");
	sample(text, "role", "node", rules[RULE_AUTHORITY] + rules[RULE_HINT] > 0);
	sample(text, "role", "map-server", snapshot->map_server);
	sample(text, "role", "resolver", snapshot->resolver);
	begin(text, "config_prefixes", "Prefixes in the live configuration.");
	sample(text, "kind", "authoritative", rules[RULE_AUTHORITY]);
	sample(text, "kind", "delegation", rules[RULE_DELEGATION]);
	sample(text, "kind", "hint", rules[RULE_HINT]);
	sample(text, "kind", "site", rules[RULE_SITE]);
#define X(name, value, help) single(text, #name, help, snapshot->name);
	GAUGES(X)
#undef X
	if (snapshot->earliest_expiry != 0)
		single(text, "signing_earliest_expiry_timestamp_seconds",
		       "When the first of our signatures expires, in Unix time.",
		       snapshot->earliest_expiry);
}

/* To Prometheus "ms" is milliseconds, so that word is spelled out. */
static void
write_event(struct exposition *text, const char *name, uint64_t value)
{
	char family[MAX_NAME] = "", help[2 * MAX_NAME];

	for (const char *word = name; *word != '\0'; word += strspn(word, "_")) {
		int size = (int)strcspn(word, "_");

		if (size == 2 && strncmp(word, "ms", size) == 0)
			text_append(family, sizeof(family), "map_server_");
		else
			text_append(family, sizeof(family), "%.*s_", size, word);
		word += size;
	}
	text_append(family, sizeof(family), "total");
	snprintf(help, sizeof(help), "The counter %s, which telemetry.md describes.", name);
	single(text, family, help, value);
	text->family = NULL;
}

static void
write_counters(struct exposition *text, const struct dataplane *dataplane)
{
	struct counters total = { 0 };

	begin(text, "worker_rx_packets_total", "Frames or datagrams that each worker received.");
	for (unsigned int id = 0; id < THREAD_FIRST_WORKER + dataplane->worker_count; id++) {
		struct counters own = { 0 };
		char number[sizeof("4294967295")];

		counters_sum(&own, &dataplane->threads[id].counters);
		counters_sum(&total, &own);
		if (id < THREAD_FIRST_WORKER)
			continue;
		snprintf(number, sizeof(number), "%u", id - THREAD_FIRST_WORKER);
		sample(text, "worker", number,
		       own.values[COUNT_RX_FRAMES] + own.values[COUNT_RX_DATAGRAMS]);
	}
	for (int counter = COUNTER_FIRST; counter < COUNTER_FIRST_DROP; counter++)
		write_event(text, counter_name(counter), total.values[counter]);
	begin(text, "drops_total", "What was dropped, by a reason that telemetry.md describes.");
	for (int counter = COUNTER_FIRST_DROP; counter < COUNTER_END; counter++)
		sample(text, "reason", counter_name(counter), total.values[counter]);
}

/* A driver that cannot give its statistics gets no sample, since a 0 would look like a restart. */
static void
write_nic_counters(struct exposition *text, const struct port *ports, unsigned int count)
{
	static const struct {
		const char *family, *help;
		size_t offset;
	} fields[] = {
		{ "port_rx_missed_total", "Frames that the NIC dropped because a queue was full.",
		  offsetof(struct rte_eth_stats, imissed) },
		{ "port_rx_errors_total", "Faulty frames that the NIC received.",
		  offsetof(struct rte_eth_stats, ierrors) },
		{ "port_tx_errors_total", "Frames that the NIC failed to send.",
		  offsetof(struct rte_eth_stats, oerrors) },
		{ "port_rx_no_mbuf_total", "Times that the driver had no mbuf to receive into.",
		  offsetof(struct rte_eth_stats, rx_nombuf) },
	};
	struct rte_eth_stats stats[CONFIG_MAX_PORTS];
	bool known[CONFIG_MAX_PORTS];

	for (unsigned int i = 0; i < count; i++)
		known[i] = nic_statistics(&ports[i], &stats[i]);
	for (size_t field = 0; field < RTE_DIM(fields); field++) {
		begin(text, fields[field].family, fields[field].help);
		for (unsigned int i = 0; i < count; i++)
			if (known[i])
				sample(text, "port", ports[i].tap.name,
				       *(uint64_t *)RTE_PTR_ADD(&stats[i], fields[field].offset));
	}
}

static void
write_ports(struct exposition *text, const struct port *ports, unsigned int count)
{
	const struct port *end = ports + count;

	begin(text, "port_link_up", "1 while the port's link is up.");
	for (const struct port *port = ports; port < end; port++)
		sample(text, "port", port->tap.name, port->link_up);
	begin(text, "port_mbufs", "The size of the port's pool.");
	for (const struct port *port = ports; port < end; port++)
		sample(text, "port", port->tap.name, port->pool->size);
	begin(text, "port_free_mbufs", "Mbufs left in the port's pool.");
	for (const struct port *port = ports; port < end; port++)
		sample(text, "port", port->tap.name, rte_mempool_avail_count(port->pool));
	write_nic_counters(text, ports, count);
	begin(text, "queue_rx_frames_total", "Frames that each queue received.");
	for (const struct port *port = ports; port < end; port++)
		for (unsigned int queue = 0; queue < port->queue_count; queue++)
			fprintf(text->out, PREFIX "%s{port=\"%s\",queue=\"%u\"} %" PRIu64 "\n",
				text->family, port->tap.name, queue, port->received[queue].frames);
}

static char *
render(struct daemon *daemon)
{
	const struct dataplane *dataplane = daemon->dataplane;
	struct snapshot snapshot = { .daemon = daemon };
	struct exposition text = { 0 };
	char *result;
	size_t size;

	if (!mailbox_call(&daemon->control, take_snapshot, &snapshot))
		return NULL;
	text.out = open_memstream(&result, &size);
	if (text.out == NULL)
		memory_exhausted(0);
	write_gauges(&text, &snapshot);
	write_counters(&text, dataplane);
	if (dataplane->port_count > 0)
		write_ports(&text, dataplane->ports, dataplane->port_count);
	if (fclose(text.out) != 0)
		memory_exhausted(size);
	return result;
}

char *
metrics_render(void)
{
	char *text;

	pthread_mutex_lock(&lock);
	text = the_daemon != NULL ? render(the_daemon) : NULL;
	pthread_mutex_unlock(&lock);
	return text;
}

void
metrics_open(struct daemon *daemon)
{
	pthread_mutex_lock(&lock);
	the_daemon = daemon;
	start_time = time(NULL) - (time_t)((clock_now() - daemon->started_at) / SECOND);
	pthread_mutex_unlock(&lock);
}

void
metrics_close(void)
{
	pthread_mutex_lock(&lock);
	the_daemon = NULL;
	pthread_mutex_unlock(&lock);
}

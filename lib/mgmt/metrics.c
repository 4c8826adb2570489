/* Writes the counters, the gauges and the ports' statistics in Prometheus's text format. */
#include "mgmt/metrics.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/program.h"
#include "base/text.h"
#include "mgmt/gauges.h"
#include "port/nic.h"

enum family {
	FAMILY_BUILD_INFO,
	FAMILY_START_TIME,
	FAMILY_ROLES,
	FAMILY_PREFIXES,
	FAMILY_WORKER_RX,
	FAMILY_DROPS,
	FAMILY_LINK_UP,
	FAMILY_MBUFS,
	FAMILY_FREE_MBUFS,
	FAMILY_RX_MISSED,
	FAMILY_RX_ERRORS,
	FAMILY_TX_ERRORS,
	FAMILY_RX_NO_MBUF,
	FAMILY_QUEUE_RX,
	FAMILY_END,
};

const struct metric_family metric_families[] = {
	[FAMILY_BUILD_INFO] = { "build_info", "version", "Always 1, with the version as a label." },
	[FAMILY_START_TIME] = { "start_time_seconds", NULL, "When ddtd started, in Unix time." },
	[FAMILY_ROLES] = { "role_enabled", "role", "1 for each role that is configured." },
	[FAMILY_PREFIXES] = { "config_prefixes", "kind", "Prefixes in the live configuration." },
	[FAMILY_WORKER_RX] = { "worker_rx_packets_total", "worker",
			       "Frames or datagrams that each worker received." },
	[FAMILY_DROPS] = { "drops_total", "reason",
			   "Frames, messages, records and walks that were dropped, by reason." },
	[FAMILY_LINK_UP] = { "port_link_up", "port", "1 while the port's link is up." },
	[FAMILY_MBUFS] = { "port_mbufs", "port", "The size of the port's pool of packet buffers." },
	[FAMILY_FREE_MBUFS] = { "port_free_mbufs", "port",
				"Packet buffers left in the port's pool." },
	[FAMILY_RX_MISSED] = { "port_rx_missed_total", "port",
			       "Frames that the NIC dropped because a queue was full." },
	[FAMILY_RX_ERRORS] = { "port_rx_errors_total", "port",
			       "Faulty frames that the NIC received." },
	[FAMILY_TX_ERRORS] = { "port_tx_errors_total", "port",
			       "Frames that the NIC failed to send." },
	[FAMILY_RX_NO_MBUF] = { "port_rx_no_mbuf_total", "port",
				"Times that the driver had no packet buffer to receive into." },
	[FAMILY_QUEUE_RX] = { "queue_rx_frames_total", "port,queue",
			      "Frames that each queue received." },
	[FAMILY_END] = { 0 },
};

/*
 * These are static because DPDK's telemetry threads outlive the daemon. The lock is held for a
 * whole scrape, which also keeps two scrapes from reading a driver's statistics at once.
 */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct daemon *the_daemon;
static time_t start_time;

/* By Prometheus's convention, the names of counters, and no others, end in "_total". */
static void
write_header(FILE *out, const char *name, const char *help)
{
	const char *last_word = strrchr(name, '_');
	bool counter = last_word != NULL && strcmp(last_word, "_total") == 0;

	fprintf(out, "# HELP " METRIC_PREFIX "%s %s\n", name, help);
	fprintf(out, "# TYPE " METRIC_PREFIX "%s %s\n", name, counter ? "counter" : "gauge");
}

static void
write_sample(FILE *out, const char *name, uint64_t value)
{
	fprintf(out, METRIC_PREFIX "%s %" PRIu64 "\n", name, value);
}

/* Writes a family's header, and returns the family for the samples that follow. */
static const struct metric_family *
begin_family(FILE *out, enum family id)
{
	const struct metric_family *family = &metric_families[id];

	write_header(out, family->name, family->help);
	return family;
}

/* No label needs escaping, since each is a fixed word, a number or the name of an interface. */
static void
write_labelled(FILE *out, const struct metric_family *family, const char *label, uint64_t value)
{
	fprintf(out, METRIC_PREFIX "%s{%s=\"%s\"} %" PRIu64 "\n", family->name, family->labels,
		label, value);
}

/* Writes the gauges whose metric is the family's name followed by a label. */
static void
write_gauge_family(FILE *out, enum family id, const struct gauges *gauges)
{
	const char *name = begin_family(out, id)->name;
	size_t length = strlen(name);

	for (int gauge = 0; gauge < GAUGE_END; gauge++) {
		const char *metric = gauge_table[gauge].metric;

		if (metric != NULL && strncmp(metric, name, length) == 0 && metric[length] == '{')
			write_sample(out, metric, gauges->values[gauge]);
	}
}

static void
write_gauges(FILE *out, const struct gauges *gauges)
{
	write_labelled(out, begin_family(out, FAMILY_BUILD_INFO), DDTD_VERSION, 1);
	write_sample(out, begin_family(out, FAMILY_START_TIME)->name, start_time);
	write_gauge_family(out, FAMILY_ROLES, gauges);
	write_gauge_family(out, FAMILY_PREFIXES, gauges);
	for (int gauge = 0; gauge < GAUGE_END; gauge++) {
		const struct gauge_row *row = &gauge_table[gauge];

		if (row->metric == NULL || strchr(row->metric, '{') != NULL)
			continue;
		/*
		 * An expiry of 0 means that nothing is signed. Leave it out, or an alert would take
		 * it for a signature that expired in 1970.
		 */
		if (gauge == GAUGE_EARLIEST_EXPIRY && gauges->values[gauge] == 0)
			continue;
		write_header(out, row->metric, row->help);
		write_sample(out, row->metric, gauges->values[gauge]);
	}
}

struct metric_name
metric_of_event(enum counter counter)
{
	struct metric_name name = { "" };

	for (const char *word = counter_name(counter); *word != '\0'; word += strspn(word, "_")) {
		int size = (int)strcspn(word, "_");

		/* Prometheus's tools take "ms" for milliseconds, so that word is spelled out. */
		if (size == 2 && strncmp(word, "ms", size) == 0)
			text_append(name.text, sizeof(name.text), "map_server_");
		else
			text_append(name.text, sizeof(name.text), "%.*s_", size, word);
		word += size;
	}
	text_append(name.text, sizeof(name.text), "total");
	return name;
}

static void
write_counters(FILE *out, const struct dataplane *dataplane)
{
	struct counter_totals totals = counter_totals_read(dataplane);
	const struct metric_family *family = begin_family(out, FAMILY_WORKER_RX);

	for (unsigned int worker = 0; worker < totals.worker_count; worker++) {
		char number[sizeof("4294967295")];

		snprintf(number, sizeof(number), "%u", worker);
		write_labelled(out, family, number, totals.rx_by_worker[worker]);
	}
	for (int counter = COUNTER_FIRST; counter < COUNTER_FIRST_DROP; counter++) {
		struct metric_name name = metric_of_event(counter);

		write_header(out, name.text, counter_help(counter));
		write_sample(out, name.text, totals.all.values[counter]);
	}
	family = begin_family(out, FAMILY_DROPS);
	for (int counter = COUNTER_FIRST_DROP; counter < COUNTER_END; counter++)
		write_labelled(out, family, counter_name(counter), totals.all.values[counter]);
}

/* A driver that cannot give its statistics gets no sample, since a 0 would look like a restart. */
static void
write_nic_counters(FILE *out, const struct port *ports, unsigned int count)
{
	static const struct {
		enum family family;
		size_t offset;
	} fields[] = {
		{ FAMILY_RX_MISSED, offsetof(struct rte_eth_stats, imissed) },
		{ FAMILY_RX_ERRORS, offsetof(struct rte_eth_stats, ierrors) },
		{ FAMILY_TX_ERRORS, offsetof(struct rte_eth_stats, oerrors) },
		{ FAMILY_RX_NO_MBUF, offsetof(struct rte_eth_stats, rx_nombuf) },
	};
	struct rte_eth_stats stats[CONFIG_MAX_PORTS];
	bool known[CONFIG_MAX_PORTS];

	for (unsigned int i = 0; i < count; i++)
		known[i] = nic_statistics(&ports[i], &stats[i]);
	for (size_t field = 0; field < RTE_DIM(fields); field++) {
		const struct metric_family *family = begin_family(out, fields[field].family);

		for (unsigned int i = 0; i < count; i++)
			if (known[i])
				write_labelled(
					out, family, ports[i].tap.name,
					*(uint64_t *)RTE_PTR_ADD(&stats[i], fields[field].offset));
	}
}

static void
write_ports(FILE *out, const struct port *ports, unsigned int count)
{
	const struct metric_family *family = begin_family(out, FAMILY_LINK_UP);
	const struct port *end = ports + count;

	for (const struct port *port = ports; port < end; port++)
		write_labelled(out, family, port->tap.name, port->link_up);
	family = begin_family(out, FAMILY_MBUFS);
	for (const struct port *port = ports; port < end; port++)
		write_labelled(out, family, port->tap.name, port->pool->size);
	family = begin_family(out, FAMILY_FREE_MBUFS);
	for (const struct port *port = ports; port < end; port++)
		write_labelled(out, family, port->tap.name, rte_mempool_avail_count(port->pool));
	write_nic_counters(out, ports, count);
	family = begin_family(out, FAMILY_QUEUE_RX);
	for (const struct port *port = ports; port < end; port++)
		for (unsigned int queue = 0; queue < port->queue_count; queue++)
			fprintf(out, METRIC_PREFIX "%s{port=\"%s\",queue=\"%u\"} %" PRIu64 "\n",
				family->name, port->tap.name, queue, port->received[queue].frames);
}

struct snapshot {
	const struct daemon *daemon;
	struct gauges gauges;
};

/* Runs on the control core. */
static void
take_snapshot(void *argument)
{
	struct snapshot *snapshot = argument;

	snapshot->gauges = gauges_read(snapshot->daemon, clock_now());
}

static char *
render(struct daemon *daemon)
{
	const struct dataplane *dataplane = daemon->dataplane;
	struct snapshot snapshot = { .daemon = daemon };
	char *text;
	size_t size;
	FILE *out;

	if (!mailbox_call(&daemon->control, take_snapshot, &snapshot))
		return NULL;
	out = open_memstream(&text, &size);
	if (out == NULL)
		memory_exhausted(0);
	write_gauges(out, &snapshot.gauges);
	write_counters(out, dataplane);
	if (dataplane->port_count > 0)
		write_ports(out, dataplane->ports, dataplane->port_count);
	if (fclose(out) != 0)
		memory_exhausted(size);
	return text;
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

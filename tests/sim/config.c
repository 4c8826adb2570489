/* Gives the simulated hosts their configurations and registrations. */
#include <rte_string_fns.h>

#include "base/text.h"
#include "sim.h"

#define CONFIG_SIZE 4096
#define ADD(...) text_append(text, CONFIG_SIZE, __VA_ARGS__)

static void
add_rlocs(const struct sim *sim, const char *name, const struct sim_zone *zone, char *text)
{
	ADD("%s = [", name);
	for (unsigned int i = 0; i < zone->host_count; i++)
		ADD("%s\"%s\"", i > 0 ? ", " : "",
		    ip_text(&sim->hosts[zone->hosts[i]].address).text);
	ADD("];\n");
}

static void
add_delegations(const struct sim *sim, const struct sim_zone *parent, char *text)
{
	const char *comma = "";

	ADD("delegation_ttl = %u;\ndelegations = (", sim->delegation_ttl);
	for (unsigned int i = 0; i < sim->zone_count; i++) {
		const struct sim_zone *zone = &sim->zones[i];

		if (zone->parent != parent || !zone->delegated)
			continue;
		ADD("%s{ prefix = \"%s\"; ", comma, xeid_text(&zone->prefix).text);
		add_rlocs(sim, zone->has_sites && !zone->listed_as_nodes ? "map_servers" : "nodes",
			  zone, text);
		ADD("}");
		comma = ", ";
	}
	ADD(");\n");
}

static void
add_sites(const struct sim *sim, const struct sim_zone *zone, char *text)
{
	const char *comma = "";

	ADD("map_server = { registration_timeout_s = 86400; peers_complete = %s; ",
	    zone->peers_complete ? "true" : "false");
	add_rlocs(sim, "peers", zone, text);
	ADD("};\nsites = (");
	for (unsigned int i = 0; i < sim->site_count; i++) {
		if (sim->sites[i].zone != zone)
			continue;
		ADD("%s{ name = \"%u\"; key = \"k\"; prefixes = [ \"%s\" ]; }", comma, i,
		    xeid_text(&sim->sites[i].prefix).text);
		comma = ", ";
	}
	ADD(");\n");
}

/* Each host has a second address, of the other family, from which to reach ITRs and ETRs. */
static void
add_listen(const struct sim_host *host, char *text)
{
	ADD("listen = [ \"%s\", \"%s\" ];\n", ip_text(&host->address).text,
	    ip_is_v4(&host->address) ? "2001:db8::fe" : "192.0.2.254");
}

void
sim_configure_zone(struct sim *sim, const struct sim_zone *zone)
{
	for (unsigned int i = 0; i < zone->host_count; i++) {
		struct sim_host *host = &sim->hosts[zone->hosts[i]];
		char text[CONFIG_SIZE] = "";

		add_listen(host, text);
		ADD("authoritative = [ \"%s\" ];\n", xeid_text(&zone->prefix).text);
		if (zone->has_sites)
			add_sites(sim, zone, text);
		else
			add_delegations(sim, zone, text);
		fake_host_configure(host->ddtd, text);
	}
	for (unsigned int i = 0; i < sim->site_count; i++)
		if (sim->sites[i].zone == zone)
			sim_register(sim, &sim->sites[i]);
}

void
sim_configure_retired(struct sim_host *host)
{
	char text[CONFIG_SIZE] = "";

	add_listen(host, text);
	ADD("authoritative = [ \"[99]\" ];\n");
	fake_host_configure(host->ddtd, text);
}

void
sim_configure_resolver(struct sim *sim)
{
	char text[CONFIG_SIZE] = "";

	ADD("listen = [ \"" SIM_RESOLVER4 "\", \"" SIM_RESOLVER6 "\" ];\nresolver = { ");
	add_rlocs(sim, "roots", &sim->zones[0], text);
	ADD("serve_stale_s = %u; cache_mappings = %s;\n", sim->serve_stale_s,
	    sim->cache_mappings ? "true" : "false");
	ADD("retries = %u; ", sim_below(sim, 3));
	ADD("cache_size = %u;\n", sim_below(sim, 4) == 0 ? 1 + sim_below(sim, 30) : 1000);
	ADD("max_pending = 48; max_pending_per_client = 20; };\n");
	fake_host_configure(sim->resolver, text);
	rte_strlcpy(sim->resolver_config, text, sizeof(sim->resolver_config));
}

void
sim_register(struct sim *sim, const struct sim_site *site)
{
	struct ip_addr etr = sim_locator(sim, site, site->locator);
	struct ip_addr source = sim_locator(sim, site, 0);
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct record mapping = { .eid.prefix = site->prefix,
				  .locators = locators_write_rlocs(&writer, &etr, 1) };

	for (unsigned int i = 0; i < site->zone->host_count; i++) {
		mapping.ttl = site->servers & 1U << i ? SIM_MAPPING_TTL : 0;
		fake_host_register(sim->hosts[site->zone->hosts[i]].ddtd, &mapping, site->proxy,
				   &source);
	}
}

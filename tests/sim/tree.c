/* Grows the simulated tree, and changes it. */
#include "base/memory.h"
#include "sim.h"
#include "support/unit.h"

uint32_t
sim_below(struct sim *sim, uint32_t bound)
{
	return random_below(&sim->random, bound);
}

/* Site number s has the locators 2001:db8:e::s:n. */
struct ip_addr
sim_locator(const struct sim *sim, const struct sim_site *site, unsigned int which)
{
	struct ip_addr ip = ip_of("2001:db8:e::");

	ip.bytes[13] = site - sim->sites;
	ip.bytes[15] = which;
	return ip;
}

static void
add_hosts(struct sim *sim, struct sim_zone *zone)
{
	zone->host_count = 1 + sim_below(sim, SIM_ZONE_HOSTS);
	for (unsigned int i = 0; i < zone->host_count; i++) {
		struct sim_host *host = &sim->hosts[sim->host_count];

		zone->hosts[i] = sim->host_count++;
		host->address = ip_of(sim_below(sim, 2) ? "192.0.2.0" : "2001:db8::");
		host->address.bytes[15] = sim->host_count;
		host->latency = (1 + sim_below(sim, 40)) * MILLISECOND;
		host->ddtd = fake_host_create(&sim->net);
	}
}

/* Returns a random address in `prefix`, which must not be a range of instances. */
static struct xeid
random_within(struct sim *sim, const struct xeid *prefix)
{
	int length = (int)xeid_mask_length(prefix);
	struct xeid eid = *prefix;

	eid.high |= random_next(&sim->random) & ~top_bits(length);
	eid.low |= random_next(&sim->random) & ~top_bits(length - 64);
	return xeid_resize(&eid, xeid_host_bits(eid.family));
}

/* Returns a random prefix inside `prefix`. The results for slots 0 to 3 never overlap. */
static struct xeid
part_of(struct sim *sim, const struct xeid *prefix, unsigned int slot)
{
	struct xeid part = xeid_resize(prefix, prefix->bits + 2); /* never beyond a /64 */
	int length = (int)xeid_mask_length(&part);

	if (xeid_is_range(prefix)) {
		part = xeid_of(sim_below(sim, 2) ? "10.0.0.0/8" : "2001:db8::/32");
		part.iid = prefix->iid + slot;
		return part;
	}
	for (int bit = 0; bit < 2; bit++)
		if (slot & 1U << bit)
			part.high |= top_bits(length - bit) ^ top_bits(length - bit - 1);
	part = random_within(sim, &part);
	return xeid_resize(&part, prefix->bits + 2 + sim_below(sim, 3));
}

static void
add_zone(struct sim *sim, struct sim_zone *parent, struct xeid prefix)
{
	struct sim_zone *zone = &sim->zones[sim->zone_count++];

	*zone = (struct sim_zone){ .prefix = prefix, .parent = parent, .delegated = true };
	add_hosts(sim, zone);
	if (parent != NULL) {
		zone->depth = parent->depth + 1;
		zone->has_sites = zone->depth == SIM_DEPTH || sim_below(sim, 5) <= zone->depth;
		zone->peers_complete = sim_below(sim, 4) > 0;
		zone->listed_as_nodes = sim_below(sim, 5) == 0;
	}
}

static unsigned int
random_servers(struct sim *sim, const struct sim_zone *zone)
{
	return sim_below(sim, 2) ? all_servers(zone) : sim_below(sim, all_servers(zone) + 1);
}

static void
fill_zone(struct sim *sim, struct sim_zone *zone)
{
	unsigned int slots = 1 + sim_below(sim, 15);

	for (unsigned int slot = 0; slot < 4; slot++) {
		if (!(slots & 1U << slot))
			continue;
		if (zone->has_sites) {
			struct sim_site *site = &sim->sites[sim->site_count++];

			site->zone = zone;
			site->prefix = part_of(sim, &zone->prefix, slot);
			site->proxy = sim_below(sim, 2);
			site->servers = random_servers(sim, zone);
		} else if (sim->zone_count < SIM_ZONES) {
			add_zone(sim, zone, part_of(sim, &zone->prefix, slot));
		}
	}
}

void
sim_grow(struct sim *sim)
{
	static const char *const tops[] = { "10.0.0.0/8", "2001:db8::/32", "[256-511]",
					    "[4000000000]10.0.0.0/8" };

	add_zone(sim, NULL, XEID_EVERYTHING);
	for (size_t i = 0; i < RTE_DIM(tops); i++)
		add_zone(sim, &sim->zones[0], xeid_of(tops[i]));
	for (unsigned int i = 1; i < sim->zone_count; i++)
		fill_zone(sim, &sim->zones[i]);
	for (unsigned int i = 0; i < sim->zone_count; i++)
		sim_configure_zone(sim, &sim->zones[i]);
}

/* Returns an EID that is usually in a site, and otherwise anywhere in a random zone. */
struct xeid
sim_random_eid(struct sim *sim)
{
	const struct sim_zone *zone = &sim->zones[sim_below(sim, sim->zone_count)];
	struct xeid prefix = zone->prefix;

	if (sim->site_count > 0 && sim_below(sim, 4) > 0) {
		prefix = sim->sites[sim_below(sim, sim->site_count)].prefix;
	} else if (xeid_is_range(&prefix)) {
		prefix = xeid_of(sim_below(sim, 2) ? "0.0.0.0/0" : "::/0");
		prefix.iid = zone->prefix.iid + sim_below(sim, 6);
	}
	return random_within(sim, &prefix);
}

/* Moves a zone to new hosts. Each old host dies, drops the zone, or goes on serving it. */
static void
move_zone(struct sim *sim, struct sim_zone *zone)
{
	if (sim->host_count + SIM_ZONE_HOSTS > SIM_HOSTS)
		return;
	for (unsigned int i = 0; i < zone->host_count; i++) {
		struct sim_host *host = &sim->hosts[zone->hosts[i]];

		host->retired = true;
		host->dead = sim_below(sim, 3) == 0;
		if (sim_below(sim, 2))
			sim_configure_retired(host);
	}
	add_hosts(sim, zone);
	for (unsigned int i = 0; i < sim->site_count; i++)
		if (sim->sites[i].zone == zone)
			sim->sites[i].servers = random_servers(sim, zone);
	sim_configure_zone(sim, zone);
	sim_configure_zone(sim, zone->parent);
}

static void
change_site(struct sim *sim, struct sim_site *site)
{
	site->servers = random_servers(sim, site->zone);
	site->locator = (site->locator + 1) % SIM_LOCATORS;
	sim_register(sim, site);
}

void
sim_change(struct sim *sim)
{
	struct sim_zone *zone = &sim->zones[1 + sim_below(sim, sim->zone_count - 1)];
	unsigned int kind = sim_below(sim, 10);

	sim_observe(sim);
	sim->changes++;
	if (kind < 2) {
		move_zone(sim, zone);
	} else if (kind < 3) {
		zone->delegated = !zone->delegated;
		sim_configure_zone(sim, zone->parent);
	} else if (kind < 6 && sim->site_count > 0) {
		change_site(sim, &sim->sites[sim_below(sim, sim->site_count)]);
	} else {
		/* Half the time, choose the zone's parent, so that root hosts die too. */
		bool dead = sim_below(sim, 2);

		zone = sim_below(sim, 2) ? zone : zone->parent;
		sim->hosts[zone->hosts[sim_below(sim, zone->host_count)]].dead = dead;
	}
}

void
sim_recover(struct sim *sim)
{
	for (unsigned int i = 0; i < sim->host_count; i++) {
		if (sim->hosts[i].retired)
			sim_configure_retired(&sim->hosts[i]);
		else
			sim->hosts[i].dead = false;
	}
}

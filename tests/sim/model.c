/*
 * Decides whether a Map-Reply is right. Its prefix must cover the EID, and what it says of that
 * whole prefix must have been true no longer ago than the TTLs allow:
 *
 * - A mapping must lie within one site. Each delegation above the site must have existed, and the
 *   site must have been registered with that locator, within the lifetime of a referral. With
 *   `cache_mappings`, the lifetime of a mapping is added.
 * - A negative reply may overlap a site if a delegation above the site was missing within the
 *   lifetime of a referral plus that of a hole.
 * - It may also overlap a site that could not be found within the lifetime of a referral plus that
 *   of an MS-NOT-REGISTERED. Such a site was registered nowhere, or with only some of its
 *   Map-Servers while packets were being lost.
 *
 * A referral's lifetime is always allowed, because a cached referral may lead to a retired host
 * with old data. Before the first change, and from sim_recovery_time() after the last, these rules
 * allow only the exact answer.
 */
#include "sim.h"

/* The time that is allowed for the walk itself and for delayed packets. */
#define SLACK MINUTE

static usec_t
referral_life(const struct sim *sim)
{
	return sim->delegation_ttl * MINUTE + SIM_DEPTH * sim->serve_stale_s * SECOND + SLACK;
}

usec_t
sim_recovery_time(const struct sim *sim)
{
	return referral_life(sim) + TTL_HOLE * MINUTE + SECOND;
}

void
sim_observe(struct sim *sim)
{
	for (unsigned int i = 0; i < sim->zone_count; i++) {
		struct sim_zone *zone = &sim->zones[i];

		if (zone->delegated)
			zone->last_delegated = sim->net.now;
		else
			zone->last_withdrawn = sim->net.now;
	}
	for (unsigned int i = 0; i < sim->site_count; i++) {
		struct sim_site *site = &sim->sites[i];

		if (site->servers != 0)
			site->last_registered[site->locator] = sim->net.now;
		if (site->servers == 0 || (sim->faulty && site->servers != all_servers(site->zone)))
			site->last_unfindable = sim->net.now;
	}
}

static bool
is_recent(const struct sim *sim, usec_t then, uint32_t extra_minutes)
{
	return then != 0 && sim->net.now - then <= referral_life(sim) + extra_minutes * MINUTE;
}

static bool
may_map(const struct sim *sim, const struct sim_site *site, const struct record *reply)
{
	uint32_t cached = sim->cache_mappings ? SIM_MAPPING_TTL : 0;
	struct reader reader = locators_reader(&reply->locators);
	struct locator locator;

	if (!xeid_covers(&site->prefix, &reply->eid.prefix) || reply->locators.count != 1 ||
	    reply->ttl > SIM_MAPPING_TTL || !locator_read(&reader, &locator))
		return false;
	for (const struct sim_zone *zone = site->zone; zone != NULL; zone = zone->parent)
		if (!is_recent(sim, zone->last_delegated, cached))
			return false;
	for (unsigned int i = 0; i < SIM_LOCATORS; i++) {
		struct ip_addr ip = sim_locator(sim, site, i);

		if (ip_equal(&ip, &locator.ip))
			return is_recent(sim, site->last_registered[i], cached);
	}
	return false;
}

static bool
may_be_negative(const struct sim *sim, const struct sim_site *site, const struct record *reply)
{
	if (!xeid_covers(&site->prefix, &reply->eid.prefix) &&
	    !xeid_covers(&reply->eid.prefix, &site->prefix))
		return true;
	for (const struct sim_zone *zone = site->zone; zone != NULL; zone = zone->parent)
		if (is_recent(sim, zone->last_withdrawn, TTL_HOLE))
			return true;
	return reply->ttl <= TTL_NOT_REGISTERED &&
	       is_recent(sim, site->last_unfindable, TTL_NOT_REGISTERED);
}

void
sim_check_reply(struct sim *sim, const struct xeid *eid, const struct record *reply)
{
	bool negative = reply->locators.count == 0;
	bool right = negative && reply->ttl <= TTL_HOLE && reply->action == REPLY_NATIVELY_FORWARD;

	sim_observe(sim);
	for (unsigned int i = 0; i < sim->site_count; i++)
		right = negative ? right && may_be_negative(sim, &sim->sites[i], reply)
				 : right || may_map(sim, &sim->sites[i], reply);
	if (!right || !xeid_covers(&reply->eid.prefix, eid))
		sim_fail(sim, "%s got a wrong %s, for %s with TTL %u", xeid_text(eid).text,
			 negative ? "negative reply" : "mapping",
			 xeid_text(&reply->eid.prefix).text, reply->ttl);
	sim->negatives += negative;
	sim->positives += !negative;
}

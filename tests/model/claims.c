/*
 * The oracle's memory. A claim is one version of what one ETR registers for one prefix: its
 * mapping, its flags and its key. No real message is consulted, so a claim has only bounds:
 *
 * - It is *servable* while the Map-Server may hold it. Nothing else may be served.
 * - It is *settled* while the Map-Server must have had it within the last interval. For that, it
 *   must have been current, allowed, with room and free of faults for a whole interval.
 * - It is *due* while the Map-Server must hold it, or an earlier version from the same ETR. That
 *   lasts for a lifetime after it was settled, so through short faults and warm restarts.
 * - It is *firm* if it is due and no earlier version is left.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "model.h"

/*
 * No specification says when a Map-Server asks a session again for a prefix that found no room.
 * This is the time that is allowed, beyond the interval in which a UDP register would be repeated.
 */
#define ROOM_WAIT REGISTRATION_TIMEOUT

/* With the T bit, the TTL takes the place of the timeout (RFC 9301 section 5.6). */
static usec_t
lifetime(const struct claim *claim)
{
	return claim->by_ttl ? claim->mapping.ttl * MINUTE : REGISTRATION_TIMEOUT;
}

static bool
is_cut_short(const struct model *model, const struct claim *claim)
{
	return claim->refused_since != NEVER &&
	       model->net.now > claim->refused_since + REGISTRATION_TIMEOUT + SLACK;
}

/* A registration that is not renewed times out (RFC 9301 section 8.2). */
bool
claim_is_servable(const struct model *model, const struct claim *claim)
{
	return claim->heard_until != 0 &&
	       model->net.now <= claim->heard_until + lifetime(claim) + SLACK;
}

bool
claim_is_due(const struct model *model, const struct claim *claim)
{
	return model->net.now < claim->due_until;
}

/* Returns the version that the claim's ETR had before it, or NULL. */
static struct claim *
earlier_version(const struct claim *claim)
{
	struct claim *each = claim->next;

	while (each != NULL && each->etr != claim->etr)
		each = each->next;
	return each;
}

bool
claim_is_firm(const struct model *model, const struct claim *claim)
{
	return claim_is_due(model, claim) && earlier_version(claim) == NULL;
}

unsigned int
prefix_etr_count(const struct model *model, const struct model_prefix *prefix)
{
	uint32_t etrs = 0;

	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next)
		if (claim_is_servable(model, claim))
			etrs |= 1U << claim->etr->number;
	return __builtin_popcount(etrs);
}

bool
prefix_is_servable(const struct model *model, const struct model_prefix *prefix)
{
	return prefix->claims != NULL && prefix_etr_count(model, prefix) > 0;
}

bool
prefix_is_due(const struct model *model, const struct model_prefix *prefix)
{
	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next)
		if (claim_is_due(model, claim))
			return true;
	return false;
}

/* A Map-Server accepts only the prefixes that are configured for a key (RFC 9301 section 8.2). */
static bool
is_allowed(const struct model_prefix *prefix, unsigned int key)
{
	const struct model_site *site = prefix->site;

	return site != NULL && (site->keys & 1U << key) != 0 &&
	       (site->more_specifics || xeid_equal(&site->prefix, &prefix->xeid));
}

static void
hinder(struct claim *claim, usec_t end)
{
	claim->unhindered_from = RTE_MAX(claim->unhindered_from, end);
	claim->due_until = 0;
}

static void
observe_permission(struct model *model, const struct model_prefix *prefix, struct claim *claim)
{
	const struct model_site *site = is_allowed(prefix, claim->key) ? prefix->site : NULL;
	usec_t now = model->net.now;

	if (site == NULL || site != claim->site)
		hinder(claim, now);
	claim->site = site;
	if (site != NULL) {
		claim->refused_since = NEVER;
		if (claim->current || now <= claim->ended_at + MAX_DELAY)
			claim->heard_until = RTE_MAX(claim->heard_until, now);
		return;
	}
	claim->refused_since = RTE_MIN(claim->refused_since, now);
	if (is_cut_short(model, claim)) {
		model->tallies[TALLY_TTL_CUT_SHORT] +=
			claim->by_ttl && claim_is_servable(model, claim);
		claim->heard_until = 0;
	}
}

/* Returns whether so many ETRs compete for the prefix that any of them may be left out. */
static bool
is_crowded(const struct model *model, const struct model_prefix *prefix)
{
	uint32_t competing = 0;

	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next)
		if (claim->current || claim->heard_until > model->net.now)
			competing |= 1U << claim->etr->number;
	return (competing & (competing - 1)) != 0 &&
	       prefix_etr_count(model, prefix) > ETRS_PER_PREFIX;
}

static void
settle(struct model *model, struct claim *claim)
{
	usec_t now = model->net.now, period = claim->etr->interval + SLACK;
	bool settled = now >= RTE_MAX(claim->unhindered_from, claim->etr->calm_from) + period;

	for (struct claim *old = earlier_version(claim); old != NULL; old = earlier_version(old)) {
		if (settled)
			old->heard_until = 0;
		/* The Map-Server may still hold the old version, and remove it with its key. */
		else if (old->site == NULL || old->unhindered_from == now)
			claim->due_until = 0;
	}
	if (settled) {
		claim->settled_at = now;
		claim->due_until = now + lifetime(claim) - period;
	}
}

/*
 * A register with a TTL of zero deletes the registration (reliable-transport draft sections 6
 * and 6.2). It is sent only once, so it counts only if there was no fault at about that time.
 */
static void
observe_withdrawal(const struct model *model, struct claim *claim)
{
	if (claim->site == NULL || claim->etr->calm_from + SLACK > claim->ended_at)
		claim->withdrawn = false;
	if (claim->withdrawn && model->net.now > claim->ended_at + SLACK)
		claim->heard_until = 0;
}

static void
drop_ended_claims(const struct model *model, struct model_prefix *prefix)
{
	for (struct claim **link = &prefix->claims; *link != NULL;) {
		struct claim *claim = *link;

		if (claim->current || model->net.now <= claim->ended_at + MAX_DELAY ||
		    claim_is_servable(model, claim)) {
			link = &claim->next;
		} else {
			*link = claim->next;
			free(claim);
		}
	}
}

static bool
exceeds(uint32_t count, uint32_t limit)
{
	return limit != 0 && count > limit;
}

static void
observe_prefix(struct model *model, struct model_prefix *prefix, bool has_room)
{
	for (struct claim *claim = prefix->claims; claim != NULL; claim = claim->next) {
		if (!has_room) {
			hinder(claim, model->net.now + ROOM_WAIT);
			claim->lacked_room = true;
		}
		if (claim->current)
			settle(model, claim);
		else
			observe_withdrawal(model, claim);
	}
	drop_ended_claims(model, prefix);
}

/* A prefix is sure of room only if all the prefixes that the Map-Server may hold would fit. */
void
claims_observe(struct model *model)
{
	struct model_prefix *end = model->prefixes + MODEL_PREFIXES;
	uint32_t in_site[MODEL_SITES] = { 0 }, in_all = 0;

	if (!model_server_is_up(model))
		return;
	for (struct model_prefix *prefix = model->prefixes; prefix < end; prefix++) {
		if (prefix->claims == NULL)
			continue;
		prefix->site = model_site_of(model, &prefix->xeid);
		for (struct claim *claim = prefix->claims; claim != NULL; claim = claim->next)
			observe_permission(model, prefix, claim);
		if (!prefix_is_servable(model, prefix))
			continue;
		in_all++;
		if (prefix->site != NULL)
			in_site[prefix->site - model->sites]++;
	}
	for (struct model_prefix *prefix = model->prefixes; prefix < end; prefix++) {
		const struct model_site *site = prefix->site;

		if (prefix->claims != NULL)
			observe_prefix(
				model, prefix,
				!exceeds(in_all, model->limit) && !is_crowded(model, prefix) &&
					(site == NULL ||
					 !exceeds(in_site[site - model->sites], site->limit)));
	}
}

static bool
is_same_version(const struct claim *claim, const struct mapping *mapping)
{
	const struct model_etr *etr = claim->etr;

	return claim->mapping.ttl == mapping->ttl && claim->mapping.layout == mapping->layout &&
	       claim->key == etr->key && claim->proxy == etr->proxy && claim->merge == etr->merge;
}

static void
add_claim(struct model *model, struct model_prefix *prefix, const struct model_etr *etr,
	  const struct claim *latest)
{
	usec_t now = model->net.now;
	struct claim claim = {
		.next = prefix->claims,
		.etr = etr,
		.mapping = etr->database[prefix - model->prefixes],
		.key = etr->key,
		.proxy = etr->proxy,
		.merge = etr->merge,
		.by_ttl = etr->by_ttl,
		.current = true,
		.arrived_at = now,
		.refused_since = NEVER,
		.unhindered_from = now,
	};

	if (latest != NULL) {
		claim.site = latest->site;
		claim.arrived_at = latest->arrived_at;
		claim.unhindered_from = RTE_MAX(now, latest->unhindered_from);
		claim.due_until = RTE_MIN(latest->due_until, now + lifetime(&claim) - SLACK);
	}
	prefix->claims = memory_copy(&claim, sizeof(claim));
}

static void
follow_mapping(struct model *model, struct model_prefix *prefix, const struct model_etr *etr)
{
	const struct mapping *mapping = &etr->database[prefix - model->prefixes];
	bool wanted = etr->alive && mapping->ttl != 0;
	struct claim *latest = prefix->claims;

	while (latest != NULL && latest->etr != etr)
		latest = latest->next;
	if (wanted && latest != NULL && latest->current && is_same_version(latest, mapping))
		return;
	if (wanted)
		add_claim(model, prefix, etr, latest);
	if (latest == NULL)
		return;
	if (latest->current) {
		latest->withdrawn = etr->alive && !wanted && claim_is_firm(model, latest);
		latest->current = false;
		latest->ended_at = model->net.now;
		latest->settled_at = latest->due_until = 0;
	}
	if (wanted || latest->key != etr->key)
		latest->withdrawn = false;
}

void
claims_follow_etr(struct model *model, const struct model_etr *etr)
{
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++)
		follow_mapping(model, &model->prefixes[i], etr);
	claims_observe(model);
}

void
claims_disturb(struct model_etr *etr, usec_t end)
{
	etr->calm_from = RTE_MAX(etr->calm_from, end);
}

/* The timeout begins only when the session goes down (reliable-transport draft section 6). */
void
claims_hold(struct model *model, const struct model_etr *etr, usec_t end)
{
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++)
		for (struct claim *claim = model->prefixes[i].claims; claim != NULL;
		     claim = claim->next)
			if (claim->etr == etr && claim->heard_until + SLACK >= model->net.now)
				claim->heard_until = RTE_MAX(claim->heard_until, end);
}

void
claims_forget(struct model *model)
{
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++)
		for (struct claim *claim = model->prefixes[i].claims; claim != NULL;
		     claim = claim->next)
			claim->heard_until = claim->settled_at = claim->due_until = 0;
}

void
claims_free(struct model *model)
{
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++) {
		for (struct claim *claim = model->prefixes[i].claims, *next; claim != NULL;
		     claim = next) {
			next = claim->next;
			free(claim);
		}
	}
}

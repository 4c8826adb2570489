/*
 * Chooses the ETR to which a prefix's requests are forwarded. It must be one of those that have
 * registered (draft-ietf-lisp-ms-16 section 4.3). Every ETR of a site lists all the site's
 * locators, even those of an ETR that has died, so a locator's priority alone is no guide.
 */
#include "server/internal.h"

/* The reasons to pass over an address, from the weakest up. The lowest sum is chosen. */
enum {
	/* The low byte is the locator's priority. */
	RANK_NOT_SOURCE = 1 << 8,  /* the register did not come from this locator */
	RANK_NOT_OWN = 1 << 9,	   /* nor does it have the L bit, so it may be another ETR's */
	RANK_IN_DOUBT = 1 << 10,   /* its ETR may have died long ago */
	RANK_DOWN = 1 << 11,	   /* the R bit is clear */
	RANK_NO_LOCATOR = 1 << 12, /* it is only the source, as when all locators are LCAFs */
	RANK_OVERRULED = 1 << 13,  /* a later register has other locators */
	RANK_UNUSABLE = 1 << 14,
};

struct candidate {
	const struct registrant *registrant;
	struct ip_addr address;
	unsigned int rank;
};

/* Returns whether we can send to `ip`. Forwarding to our own address would make a loop. */
static bool
can_forward_to(const struct config *config, const struct ip_addr *ip)
{
	return !rloc_set_has(&config->listen, ip) &&
	       rloc_set_source(&config->listen, ip, NULL) != NULL;
}

/*
 * Returns whether another ETR is more surely alive than this one. Most registrants expire soon
 * after their ETR dies, but one with the T bit can outlast it by days.
 */
static bool
is_in_doubt(const struct config *config, const struct registrant *registrant,
	    const struct registrant *registrants)
{
	int64_t timeout = config->server.registration_timeout_s * (int64_t)SECOND;

	for (const struct registrant *each = registrants;
	     each != NULL && registrant->expires_by_ttl; each = each->next)
		if (!each->expires_by_ttl ||
		    (int64_t)(each->refreshed_at - registrant->refreshed_at) > timeout)
			return true;
	return false;
}

static unsigned int
rank_locator(const struct registrant *registrant, const struct locator *locator)
{
	unsigned int rank = locator->priority;

	if (!ip_equal(&locator->ip, &registrant->source))
		rank |= RANK_NOT_SOURCE | (locator->flags & LOCATOR_LOCAL ? 0 : RANK_NOT_OWN);
	return rank | (locator->flags & LOCATOR_REACHABLE ? 0 : RANK_DOWN);
}

/* Returns the best address at which to reach one registrant's ETR. */
static struct candidate
best_address(const struct config *config, const struct registrant *registrant)
{
	struct reader reader = locators_reader(&registrant->mapping.locators);
	struct candidate best = { registrant, registrant->source, RANK_NO_LOCATOR };
	struct locator locator;

	if (!can_forward_to(config, &best.address))
		best.rank = RANK_UNUSABLE;
	while (locator_read(&reader, &locator))
		if (locator.has_ip && can_forward_to(config, &locator.ip) &&
		    rank_locator(registrant, &locator) < best.rank)
			best = (struct candidate){ registrant, locator.ip,
						   rank_locator(registrant, &locator) };
	return best;
}

/* Ties go to the lower address, so that the order of the registers does not change the choice. */
static bool
is_better(const struct candidate *a, const struct candidate *b)
{
	return a->rank != b->rank ? a->rank < b->rank
				  : memcmp(&a->address, &b->address, sizeof(a->address)) < 0;
}

static struct candidate
best_candidate(const struct config *config, const struct registrant *registrants,
	       bool needs_lisp_sec)
{
	struct candidate best = { .rank = RANK_UNUSABLE };

	for (const struct registrant *each = registrants; each != NULL; each = each->next) {
		struct candidate candidate;

		if ((needs_lisp_sec && !each->lisp_sec) ||
		    registrant_has_lost_host(each, registrants))
			continue;
		candidate = best_address(config, each);
		if (is_in_doubt(config, each, registrants))
			candidate.rank |= RANK_IN_DOUBT;
		if (!registrants_agree(each, registrants))
			candidate.rank |= RANK_OVERRULED;
		if (is_better(&candidate, &best))
			best = candidate;
	}
	return best;
}

bool
choose_etr(const struct config *config, const struct registrant *registrants, struct ip_addr *etr)
{
	struct candidate best = best_candidate(config, registrants, false);

	*etr = best.address;
	return best.registrant != NULL;
}

/* Returns whether the locator may belong to an ETR that could not unwrap the chosen one's key. */
static bool
may_be_anothers(const struct candidate *chosen, const struct registrant *registrants)
{
	const struct registrant *own = chosen->registrant;

	if (!(chosen->rank & RANK_NOT_OWN))
		return false;
	for (const struct registrant *each = registrants; each != NULL; each = each->next)
		if ((!each->lisp_sec || each->secret_tag != own->secret_tag ||
		     each->authentication.key_id != own->authentication.key_id) &&
		    locators_have(&each->mapping.locators, &chosen->address))
			return true;
	return false;
}

/*
 * The ETR must have registered with the S bit, and the one-time key is wrapped with that same ETR's
 * secret (RFC 9303 sections 6.5 and 6.7).
 */
bool
choose_secure_etr(const struct config *config, const struct registrant *registrants,
		  struct secure_etr *etr)
{
	struct candidate best = best_candidate(config, registrants, true);

	if (best.registrant == NULL)
		return false;
	/* Zero the padding too, because registrations_equal() compares the bytes. */
	memset(etr, 0, sizeof(*etr));
	etr->address = may_be_anothers(&best, registrants) ? best.registrant->source : best.address;
	etr->secret_tag = best.registrant->secret_tag;
	etr->key_id = best.registrant->authentication.key_id;
	for (const struct registrant *each = registrants; each != NULL; each = each->next)
		etr->another_cannot_sign |=
			!each->lisp_sec && !registrant_has_lost_host(each, registrants);
	return can_forward_to(config, &etr->address);
}

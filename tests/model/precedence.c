/* Decides between the claims to one prefix, where the specifications leave no choice. */
#include "model.h"

/* Returns whether two claims put a host in different places, so that it must have moved. */
static bool
is_move(const struct model_prefix *prefix, const struct claim *a, const struct claim *b)
{
	bool share_locators = a->etr->number < MULTIHOMED_ETRS &&
			      b->etr->number < MULTIHOMED_ETRS &&
			      (a->mapping.layout == WHOLE_SITE || b->mapping.layout == WHOLE_SITE);

	return xeid_is_host(&prefix->xeid) && a->etr != b->etr && !share_locators &&
	       !(a->merge && b->merge);
}

/*
 * If any ETR asks for proxy replies, the Map-Server must give them (RFC 9301 section 8.3). A host
 * may have moved away from that ETR, though.
 */
static bool
needs_proxy(const struct model *model, const struct model_prefix *prefix, const struct claim *claim)
{
	for (const struct claim *rival = prefix->claims; rival != NULL; rival = rival->next)
		if (!rival->proxy && claim_is_servable(model, rival) &&
		    is_move(prefix, claim, rival))
			return false;
	return claim->proxy && claim_is_firm(model, claim);
}

bool
prefix_needs_proxy(const struct model *model, const struct model_prefix *prefix)
{
	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next)
		if (needs_proxy(model, prefix, claim))
			return true;
	return false;
}

/* Returns whether a host has not been registered at the claim's place since before `time`. */
static bool
has_left_before(const struct model_prefix *prefix, const struct claim *claim, usec_t time)
{
	for (const struct claim *each = prefix->claims; each != NULL; each = each->next)
		if (each->heard_until >= time && !is_move(prefix, claim, each))
			return false;
	return true;
}

/*
 * An ETR that is registering comes before one that a host has left, and before one that has been
 * silent for the timeout of RFC 9301 section 8.2 and is held only by the T bit. But a registration
 * with the P bit need never yield to one without (RFC 9301 section 8.3).
 */
bool
claim_is_outranked(const struct model *model, const struct model_prefix *prefix,
		   const struct claim *claim)
{
	usec_t now = model->net.now;

	for (const struct claim *rival = prefix->claims; rival != NULL; rival = rival->next) {
		if (rival->settled_at != now || rival == claim ||
		    (claim->proxy && !needs_proxy(model, prefix, rival)))
			continue;
		if (now > claim->heard_until + REGISTRATION_TIMEOUT + rival->etr->interval + SLACK)
			return true;
		if (has_left_before(prefix, claim, rival->arrived_at))
			return true;
	}
	return false;
}

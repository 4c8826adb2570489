/*
 * Decides whether the outcome of a lookup is right, by two laws:
 *
 * 1. While a prefix is due, a lookup within it is answered from it or from a more-specific, and
 *    not from a claim that is outranked.
 * 2. Whatever is served comes from a servable claim.
 *
 * Any choice among the claims that remain is accepted. judge_reply.c checks the records.
 */
#include "model.h"

/* Returns the length of the longest prefix around `eid` that is due, or 0. */
static unsigned int
longest_due(const struct model *model, const struct xeid *eid)
{
	unsigned int bits = 0;

	for (const struct model_prefix *each = model->prefixes;
	     each < model->prefixes + MODEL_PREFIXES; each++)
		if (each->claims != NULL && xeid_covers(&each->xeid, eid) &&
		    prefix_is_due(model, each))
			bits = RTE_MAX(bits, each->xeid.bits);
	return bits;
}

/*
 * A request for a prefix goes by its first address if no registration covers all of it, or if a
 * proxy reply cannot give the one that does.
 */
static bool
may_go_by_first_address(const struct model *model, const struct xeid *eid)
{
	unsigned int bits = longest_due(model, eid);

	for (const struct model_prefix *each = model->prefixes;
	     each < model->prefixes + MODEL_PREFIXES; each++)
		for (const struct claim *claim = each->claims; claim != NULL; claim = claim->next)
			if (claim->proxy && claim_is_servable(model, claim) &&
			    each->xeid.bits >= bits && xeid_covers(&each->xeid, eid) &&
			    judge_may_narrow(model, NULL, &each->xeid))
				return true;
	return bits == 0;
}

/* The longest prefix that covers all of the EID answers (RFC 9301 section 5.5). */
static bool
may_be_best_match(const struct model *model, const struct model_prefix *prefix,
		  const struct xeid *eid)
{
	struct xeid first = xeid_host(eid);

	if (!xeid_covers(&prefix->xeid, &first) || !prefix_is_servable(model, prefix))
		return false;
	if (xeid_covers(&prefix->xeid, eid))
		return prefix->xeid.bits >= longest_due(model, eid);
	return prefix->xeid.bits >= longest_due(model, &first) &&
	       may_go_by_first_address(model, eid);
}

/* A request goes to a registered ETR, unless any asks for proxy replies (RFC 9301 section 8.3). */
static const char *
judge_forward(const struct model *model, const struct outcome *outcome,
	      const struct model_prefix *match)
{
	const char *fault = "that ETR has no registration for the best match";

	if (prefix_needs_proxy(model, match))
		return "an ETR has asked for proxy replies";
	for (const struct claim *claim = match->claims; claim != NULL; claim = claim->next) {
		if (claim->etr != outcome->forwarded_to || claim->proxy ||
		    !claim_is_servable(model, claim))
			continue;
		if (!claim_is_outranked(model, match, claim))
			return judge_etr_reply(model, outcome);
		fault = "that ETR has gone, and another is registering";
	}
	return fault;
}

const char *
judge_lookup(struct model *model, const struct outcome *outcome)
{
	const char *fault = "no ETR may still be registered for the EID";

	if (outcome->forwarded_to == NULL && outcome->record_count == 0)
		return "the Map-Server must reply or forward";
	if (outcome->forwarded_to == NULL && outcome->records[0].locators.count == 0)
		return judge_negative_reply(model, outcome);
	for (const struct model_prefix *match = model->prefixes;
	     match < model->prefixes + MODEL_PREFIXES; match++) {
		if (match->claims == NULL || !may_be_best_match(model, match, &outcome->eid))
			continue;
		fault = outcome->forwarded_to != NULL ? judge_forward(model, outcome, match)
						      : judge_proxy_reply(model, outcome, match);
		if (fault == NULL) {
			model_tally_lookup(model, outcome, match);
			break;
		}
	}
	return fault;
}

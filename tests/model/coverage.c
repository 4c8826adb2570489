/* Tallies the hard cases that lookups reach, so that the test cannot pass by missing them. */
#include "model.h"

static void
tally_pair(struct model *model, const struct claim *claim, const struct claim *other)
{
	const struct model_etr *a = claim->etr, *b = other->etr;

	if (!claim->proxy || other == claim || !claim_is_firm(model, other))
		return;
	model->tallies[TALLY_MIXED] += !other->proxy;
	if (claim->merge && other->merge && other->proxy) {
		model->tallies[TALLY_MERGED]++;
		model->tallies[TALLY_SHARED_XTR_ID] +=
			a->has_identity && b->has_identity &&
			a->identity.xtr_id[0] == b->identity.xtr_id[0];
	}
}

static void
tally_claim(struct model *model, const struct outcome *outcome, const struct model_prefix *match,
	    const struct claim *claim)
{
	usec_t now = model->net.now;
	uint64_t *tallies = model->tallies;

	tallies[TALLY_PRIMARY_DEAD] += claim->mapping.layout == WHOLE_SITE &&
				       outcome->forwarded_to != NULL && !model->etrs[0].alive;
	tallies[TALLY_LONG_ROAM] +=
		claim->settled_at == now && prefix_etr_count(model, match) > ETRS_PER_PREFIX;
	tallies[TALLY_ROOM_AGAIN] += claim->lacked_room && claim->etr->session != NULL;
	tallies[TALLY_HELD_BY_TTL] += now > claim->settled_at + REGISTRATION_TIMEOUT &&
				      claim->etr->loss == 100 && now < claim->etr->faulty_until;
	tallies[TALLY_RESTORED] += now <= model->restored_at + TICK;
	for (const struct claim *other = match->claims; other != NULL; other = other->next)
		tally_pair(model, claim, other);
}

void
model_tally_lookup(struct model *model, const struct outcome *outcome,
		   const struct model_prefix *match)
{
	bool by_proxy = outcome->forwarded_to == NULL;
	uint64_t *tallies = model->tallies;

	if (!prefix_is_due(model, match))
		return;
	model->due_lookups++;
	tallies[TALLY_PROXY_REPLY] += by_proxy;
	tallies[TALLY_ETR_REPLY] += !by_proxy && outcome->record_count > 0;
	tallies[TALLY_MORE_SPECIFICS] += by_proxy && outcome->record_count > 1;
	tallies[TALLY_NARROWED] +=
		by_proxy && outcome->records[0].eid.prefix.bits > match->xeid.bits;
	tallies[TALLY_WHOLE_PREFIX] += !xeid_is_host(&outcome->eid);
	for (const struct claim *claim = match->claims; claim != NULL; claim = claim->next)
		if (claim_is_firm(model, claim))
			tally_claim(model, outcome, match, claim);
}

/* Checks the records of a Map-Reply, by RFC 9301 sections 5.4, 5.5 and 8.3. */
#include "model.h"

/* So many more-specifics may not fit in one reply. */
#define TOO_MANY_RECORDS 16

static void
read_locators(const struct record *record, struct locator_list *list)
{
	struct reader reader = locators_reader(&record->locators);

	list->count = 0;
	while (list->count < RTE_DIM(list->items) &&
	       locator_read(&reader, &list->items[list->count]))
		list->count++;
}

/*
 * Returns a mask of the locators in `served` that a mapping has, or 0 if any are missing. A merge
 * may take a locator's priority from any ETR, so priorities are compared only if `exactly`.
 */
static uint64_t
find_locators(const struct locator_list *served, const struct model_etr *etr, enum layout layout,
	      bool exactly)
{
	struct locator_list own;
	uint64_t found = 0;

	model_locators(etr, layout, &own);
	for (unsigned int i = 0; i < served->count; i++)
		for (const struct locator *each = own.items; each < own.items + own.count; each++)
			if (ip_equal(&each->ip, &served->items[i].ip) &&
			    (!exactly || (each->priority == served->items[i].priority &&
					  each->weight == served->items[i].weight)))
				found |= 1ULL << i;
	return (unsigned int)__builtin_popcountll(found) == own.count ? found : 0;
}

static uint64_t
all_of(const struct locator_list *list)
{
	return (1ULL << list->count) - 1;
}

/* A record's TTL may be lowered only to equal that of others in the reply. */
static bool
gives_mapping(const struct outcome *outcome, const struct record *record,
	      const struct model_etr *etr, const struct mapping *mapping)
{
	struct locator_list served;

	read_locators(record, &served);
	return served.count > 0 &&
	       find_locators(&served, etr, mapping->layout, true) == all_of(&served) &&
	       (outcome->record_count > 1 ? record->ttl <= mapping->ttl
					  : record->ttl == mapping->ttl);
}

/* The rules for every reply with a mapping (RFC 9301 sections 5.4 and 5.5). */
static const char *
judge_form(const struct outcome *outcome)
{
	const struct record *first = outcome->records;
	bool by_proxy = outcome->forwarded_to == NULL;
	struct locator_list list;

	for (const struct record *record = first; record < first + outcome->record_count;
	     record++) {
		if (record->ttl != first->ttl || record->ttl == 0)
			return "the records must have one TTL, above zero";
		if (record->authoritative == by_proxy)
			return "an ETR must set the A bit, and a proxy must not";
		if (record > first && (!xeid_covers(&first->eid.prefix, &record->eid.prefix) ||
				       record->eid.prefix.bits == first->eid.prefix.bits))
			return "a further record is not a more-specific of the first";
		read_locators(record, &list);
		for (unsigned int i = 0; i < list.count; i++) {
			if (by_proxy && (list.items[i].flags & (LOCATOR_LOCAL | LOCATOR_PROBED)))
				return "a proxy must clear the L and p bits";
			if (i > 0 &&
			    memcmp(&list.items[i - 1].ip, &list.items[i].ip, IPV6_SIZE) >= 0)
				return "the locators must be distinct and sorted";
		}
	}
	return NULL;
}

static bool
lies_within(const struct xeid *inner, const struct xeid *outer)
{
	return inner->bits > outer->bits && xeid_covers(outer, inner);
}

/* Returns whether an ETR, or with NULL the Map-Server, may have a mapping for the prefix. */
static bool
may_know(const struct model *model, const struct model_etr *replier, unsigned int prefix)
{
	return replier != NULL ? replier->database[prefix].ttl != 0
			       : prefix_is_servable(model, &model->prefixes[prefix]);
}

static bool
may_lack_proxy(const struct model *model, const struct model_prefix *prefix)
{
	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next)
		if (!claim->proxy && claim_is_servable(model, claim))
			return !prefix_needs_proxy(model, prefix);
	return false;
}

/* A proxy cannot give a more-specific that was registered without the P bit (section 8.2). */
bool
judge_may_narrow(const struct model *model, const struct model_etr *replier,
		 const struct xeid *match)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < MODEL_PREFIXES; i++) {
		const struct model_prefix *each = &model->prefixes[i];

		if (!may_know(model, replier, i) || !lies_within(&each->xeid, match))
			continue;
		if (++count == TOO_MANY_RECORDS || (replier == NULL && may_lack_proxy(model, each)))
			return true;
	}
	return false;
}

/*
 * The first record is for the best match (RFC 9301 section 5.5). If its more-specifics cannot all
 * be given, it is for the shortest prefix around the EID that holds none of them.
 */
static const char *
judge_first_prefix(const struct model *model, const struct outcome *outcome,
		   const struct xeid *match)
{
	const struct xeid *served = &outcome->records[0].eid.prefix;
	struct xeid first = xeid_host(&outcome->eid), wider;

	if (xeid_equal(served, match))
		return NULL;
	if (!lies_within(served, match) || !xeid_covers(served, &first))
		return "the first record is not for the best match";
	if (!judge_may_narrow(model, outcome->forwarded_to, match))
		return "the reply is for part of the best match, though the whole would fit";
	wider = xeid_resize(served, served->bits - 1);
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++)
		if (may_know(model, outcome->forwarded_to, i) &&
		    lies_within(&model->prefixes[i].xeid, &wider))
			return NULL;
	return "the reply is for a smaller part of the best match than need be";
}

static const struct record *
find_record(const struct outcome *outcome, const struct xeid *prefix)
{
	for (unsigned int i = 1; i < outcome->record_count; i++)
		if (xeid_equal(&outcome->records[i].eid.prefix, prefix))
			return &outcome->records[i];
	return NULL;
}

/*
 * The a bit asks for the locators of all the ETRs that set it (RFC 9301 section 5.6). No text says
 * how that combines with an ETR that does not, so any part of the merge is then accepted.
 */
static bool
gives_merge(const struct model *model, const struct record *record,
	    const struct model_prefix *prefix, bool *incomplete)
{
	bool contested = false, missing = false, ttl_fits = false, wanted = false;
	struct locator_list served;
	uint64_t explained = 0;

	read_locators(record, &served);
	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next) {
		uint64_t found;

		if (!claim_is_servable(model, claim))
			continue;
		contested |= !claim->merge;
		if (!claim->merge || !claim->proxy)
			continue;
		found = find_locators(&served, claim->etr, claim->mapping.layout, false);
		explained |= found;
		missing |= found == 0 && claim_is_firm(model, claim);
		ttl_fits |= found != 0 && record->ttl <= claim->mapping.ttl;
		wanted |= found != 0 && !claim_is_outranked(model, prefix, claim);
	}
	*incomplete = missing && !contested;
	return explained == all_of(&served) && ttl_fits && wanted;
}

/*
 * A register without the P bit may list only some locators, and is not used in replies (RFC 9301
 * section 8.2).
 */
static const char *
judge_proxy_record(const struct model *model, const struct outcome *outcome,
		   const struct record *record, const struct model_prefix *prefix)
{
	const char *fault = "a record is from no register with the P bit that may still be held";
	bool incomplete, merged = gives_merge(model, record, prefix, &incomplete);

	if (incomplete)
		return "a record lacks the locators of an ETR that asked for a merge";
	if (merged)
		return NULL;
	for (const struct claim *claim = prefix->claims; claim != NULL; claim = claim->next) {
		if (!claim->proxy || !claim_is_servable(model, claim) ||
		    !gives_mapping(outcome, record, claim->etr, &claim->mapping))
			continue;
		if (!claim_is_outranked(model, prefix, claim))
			return NULL;
		fault = "a record is from an ETR that has gone, and another is registering";
	}
	return fault;
}

static const char *
judge_more_specific(const struct model *model, const struct outcome *outcome,
		    const struct record *record, unsigned int number)
{
	const struct model_prefix *prefix = &model->prefixes[number];
	const struct model_etr *etr = outcome->forwarded_to;

	if (etr != NULL)
		return gives_mapping(outcome, record, etr, &etr->database[number])
			       ? NULL
			       : "a more-specific is not as in the ETR's database";
	if (record->locators.count > 0)
		return judge_proxy_record(model, outcome, record, prefix);
	/* Such a record makes the ITR ask again, and that request is forwarded (section 5.4). */
	return record->action == REPLY_SEND_MAP_REQUEST && may_lack_proxy(model, prefix)
		       ? NULL
		       : "a more-specific has no locators";
}

/* A reply holds every more-specific of its first record (RFC 9301 section 5.5). */
static const char *
judge_records(const struct model *model, const struct outcome *outcome, const struct xeid *match)
{
	const char *fault = judge_form(outcome);
	unsigned int known = 1;

	if (fault == NULL)
		fault = judge_first_prefix(model, outcome, match);
	for (unsigned int i = 0; i < MODEL_PREFIXES && fault == NULL; i++) {
		const struct model_prefix *each = &model->prefixes[i];
		const struct record *record;

		if (!may_know(model, outcome->forwarded_to, i) ||
		    !lies_within(&each->xeid, &outcome->records[0].eid.prefix))
			continue;
		record = find_record(outcome, &each->xeid);
		known += record != NULL;
		if (record != NULL)
			fault = judge_more_specific(model, outcome, record, i);
		else if (outcome->forwarded_to != NULL || prefix_is_due(model, each))
			fault = "a more-specific is missing";
	}
	if (fault == NULL && known != outcome->record_count)
		fault = "a more-specific is repeated, or is not registered";
	return fault;
}

const char *
judge_proxy_reply(const struct model *model, const struct outcome *outcome,
		  const struct model_prefix *match)
{
	const char *fault = judge_records(model, outcome, &match->xeid);

	return fault != NULL ? fault : judge_proxy_record(model, outcome, outcome->records, match);
}

/* Returns the number of the longest prefix in the ETR's database that covers `eid`, or -1. */
static int
best_in_database(const struct model *model, const struct model_etr *etr, const struct xeid *eid)
{
	int best = -1;

	for (int i = 0; i < MODEL_PREFIXES; i++)
		if (etr->database[i].ttl != 0 && xeid_covers(&model->prefixes[i].xeid, eid) &&
		    (best < 0 || model->prefixes[i].xeid.bits > model->prefixes[best].xeid.bits))
			best = i;
	return best;
}

const char *
judge_etr_reply(const struct model *model, const struct outcome *outcome)
{
	const struct model_etr *etr = outcome->forwarded_to;
	struct xeid first = xeid_host(&outcome->eid);
	int best;

	if (etr->ddtetr == NULL)
		return NULL;
	best = best_in_database(model, etr, &outcome->eid);
	if (best < 0 || judge_may_narrow(model, etr, &model->prefixes[best].xeid))
		best = best_in_database(model, etr, &first);
	if (best < 0)
		return outcome->record_count == 0 || outcome->records[0].locators.count == 0
			       ? NULL
			       : "the ETR has no mapping for the EID";
	if (outcome->record_count == 0 ||
	    !gives_mapping(outcome, outcome->records, etr, &etr->database[best]))
		return "the ETR must reply with the best match in its database";
	return judge_records(model, outcome, &model->prefixes[best].xeid);
}

/* A negative reply lasts for 1 minute within a site, and 15 outside (RFC 9301 section 8.3). */
const char *
judge_negative_reply(const struct model *model, const struct outcome *outcome)
{
	const struct record *record = outcome->records;
	const struct xeid *served = &record->eid.prefix;
	struct xeid first = xeid_host(&outcome->eid);

	for (const struct model_prefix *each = model->prefixes;
	     each < model->prefixes + MODEL_PREFIXES; each++)
		if (each->claims != NULL &&
		    (xeid_covers(&each->xeid, served) || xeid_covers(served, &each->xeid)) &&
		    prefix_is_due(model, each))
			return "the negative reply overlaps a prefix that an ETR is registering";
	if (outcome->record_count != 1 || !xeid_covers(served, &first) ||
	    record->action != REPLY_NATIVELY_FORWARD ||
	    record->ttl != (model_site_of(model, &first) != NULL ? 1 : 15))
		return "the negative reply has the wrong prefix, action or TTL";
	return NULL;
}

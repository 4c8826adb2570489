#include "resolver/judge.h"

bool
judge_best_record(struct answer answer, const struct xeid *eid, struct record *best)
{
	struct record record;
	bool found = false;

	while (answer_next(&answer, &record)) {
		if (xeid_covers(&record.eid.prefix, eid) &&
		    (!found || record.eid.prefix.bits > best->eid.prefix.bits)) {
			*best = record;
			found = true;
		}
	}
	return found;
}

static void
collect_rlocs(const struct locators *locators, const struct rloc_set *own, struct rloc_set *rlocs)
{
	struct reader reader = locators_reader(locators);
	struct locator locator;

	while (locator_read(&reader, &locator))
		if (locator.has_ip && ip_is_unicast(&locator.ip) &&
		    (own == NULL || rloc_set_source(own, &locator.ip, NULL) != NULL))
			rloc_set_add(rlocs, &locator.ip);
}

static enum ruling
rule_on(struct judgement *judgement, const struct xeid *eid, const struct zone *zone)
{
	struct record *record = &judgement->record;
	struct xeid *prefix = &record->eid.prefix;
	unsigned int bits = prefix->bits, last_bits = zone->prefix.bits - zone->trimmed;

	if (record->action >= NOT_AUTHORITATIVE)
		return record->action == NOT_AUTHORITATIVE ? RULING_NOT_AUTHORITATIVE
							   : RULING_UNUSABLE;

	/* A first answer may refer anywhere (7.3.4), but is believed only for what we came for. */
	if (!zone->configured && bits < last_bits)
		return RULING_OUTSIDE;
	*prefix = xeid_narrow(prefix, eid, zone->prefix.bits);
	judgement->trimmed = prefix->bits - bits;

	if (record->action >= MS_ACK) {
		/* A Map-Reply has no way to speak of a range of instances. */
		*prefix = xeid_narrow(prefix, eid, XEID_ADDRESS_START);
		return RULING_VALID;
	}
	if (!zone->configured && bits == last_bits)
		return RULING_LOOP;
	return judgement->rlocs.count > 0 ? RULING_VALID : RULING_UNUSABLE;
}

void
judge_referral(struct answer answer, const struct xeid *eid, const struct zone *zone,
	       const struct rloc_set *own, struct judgement *judgement)
{
	judgement->rlocs.count = judgement->trimmed = 0;
	if (!judge_best_record(answer, eid, &judgement->record)) {
		answer_next(&answer, &judgement->record);
		judgement->ruling = RULING_OFF_TOPIC;
		return;
	}
	collect_rlocs(&judgement->record.locators, own, &judgement->rlocs);
	judgement->ruling = rule_on(judgement, eid, zone);
}

const char *
ruling_text(enum ruling ruling)
{
	static const char *const texts[] = {
		[RULING_VALID] = "valid",
		[RULING_NOT_AUTHORITATIVE] = "the node is not authoritative",
		[RULING_LOOP] = "a loop: no more specific than the last referral",
		[RULING_OUTSIDE] = "wider than the delegation being followed",
		[RULING_OFF_TOPIC] = "it does not cover the EID",
		[RULING_UNUSABLE] = "no usable action or RLOC",
	};

	return texts[ruling];
}

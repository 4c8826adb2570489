#include "resolver/scrub.h"

/* Without a record that covers the EID, it leaves the judgement with the first. */
static bool
find_best(struct answer answer, const struct xeid *eid, struct judgement *judgement)
{
	struct signed_record bytes;
	struct record record;
	bool found = false;

	judgement->has_revocations = false;
	for (bool first = true; answer_next_signed(&answer, &record, &bytes); first = false) {
		bool revocation =
			answer.header.type == MAP_REFERRAL && record_is_revocation(&record);
		bool better =
			!revocation && xeid_covers(&record.eid.prefix, eid) &&
			(!found || record.eid.prefix.bits > judgement->record.eid.prefix.bits);

		if (first || better) {
			judgement->record = record;
			judgement->bytes = bytes;
		}
		found |= better;
		judgement->has_revocations |= revocation;
	}
	return found;
}

bool
judge_best_record(struct answer answer, const struct xeid *eid, struct record *best)
{
	struct judgement judgement = { 0 };
	bool found = find_best(answer, eid, &judgement);

	*best = judgement.record;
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
	judgement->flaw = FLAW_NONE;
	judgement->trust = (struct trust){ 0 };
	if (!find_best(answer, eid, judgement)) {
		judgement->ruling = RULING_OFF_TOPIC;
		return;
	}
	judgement->claimed = judgement->record.eid.prefix;
	collect_rlocs(&judgement->record.locators, own, &judgement->rlocs);
	judgement->ruling = rule_on(judgement, eid, zone);
}

static const struct {
	enum counter counter;
	const char *text;
} flaws[] = {
	[FLAW_UNSIGNED] = { DROP_SIGNATURE_MISSING, "it is not signed" },
	[FLAW_UNKNOWN_KEY] = { DROP_KEY_UNKNOWN, "it is signed by no key of that node" },
	[FLAW_OUTSIDE_KEY] = { DROP_KEY_UNKNOWN, "no key of that node is good for the prefix" },
	[FLAW_REVOKED_KEY] = { DROP_KEY_REVOKED, "its key has been revoked" },
	[FLAW_ALGORITHM] = { DROP_SIGNATURE_WRONG, "its algorithm is not allowed for that key" },
	[FLAW_NOT_YET_VALID] = { DROP_SIGNATURE_TIME, "its signature is not valid yet" },
	[FLAW_EXPIRED] = { DROP_SIGNATURE_TIME, "its signature has expired" },
	[FLAW_WRONG_SIGNATURE] = { DROP_SIGNATURE_WRONG, "its signature is wrong" },
	[FLAW_UNSIGNED_SUBTREE] = { DROP_UNSIGNED_SUBTREE, "it leads to an unsigned subtree" },
};

enum counter
judgement_counter(const struct judgement *judgement)
{
	if (judgement->ruling == RULING_FLAWED)
		return flaws[judgement->flaw].counter;
	return judgement->ruling == RULING_LOOP ? COUNT_REFERRAL_LOOPS : DROP_REFERRAL_INVALID;
}

const char *
judgement_problem(const struct judgement *judgement)
{
	static const char *const texts[] = {
		[RULING_NOT_AUTHORITATIVE] = "the node is not authoritative",
		[RULING_LOOP] = "a loop: no more specific than the last referral",
		[RULING_OUTSIDE] = "wider than the delegation being followed",
		[RULING_OFF_TOPIC] = "it does not cover the EID",
		[RULING_UNUSABLE] = "no usable action or RLOC",
	};

	return judgement->ruling == RULING_FLAWED ? flaws[judgement->flaw].text
						  : texts[judgement->ruling];
}

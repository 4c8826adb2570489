#include "resolver/scrub.h"

/*
 * Puts the longest record that covers the EID in `scrubbed`. If no record covers the EID, puts the
 * first record there and returns false. A revocation record (RFC 8111 section 10.2.1) is never the
 * best.
 */
static bool
find_best(struct answer answer, const struct xeid *eid, struct scrub_result *scrubbed)
{
	struct record_bytes bytes;
	struct record record;
	bool found = false;

	scrubbed->has_revocations = false;
	for (bool first = true; answer_next_signed(&answer, &record, &bytes); first = false) {
		bool revocation =
			answer.header.type == MAP_REFERRAL && record_is_revocation(&record);
		bool better = !revocation && xeid_covers(&record.eid.prefix, eid) &&
			      (!found || record.eid.prefix.bits > scrubbed->record.eid.prefix.bits);

		if (first || better) {
			scrubbed->record = record;
			scrubbed->bytes = bytes;
		}
		found |= better;
		scrubbed->has_revocations |= revocation;
	}
	return found;
}

bool
scrub_best_record(struct answer answer, const struct xeid *eid, struct record *best)
{
	struct scrub_result scrubbed = { 0 };
	bool found = find_best(answer, eid, &scrubbed);

	*best = scrubbed.record;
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

/* Returns the status of the chosen record, and narrows its prefix to the zone. */
static enum referral_status
check_record(struct scrub_result *scrubbed, const struct xeid *eid, const struct zone *zone)
{
	struct record *record = &scrubbed->record;
	struct xeid *prefix = &record->eid.prefix;
	unsigned int bits = prefix->bits, last_bits = zone->prefix.bits - zone->trimmed;

	if (record->action == NOT_AUTHORITATIVE)
		return REFERRAL_NOT_AUTHORITATIVE;
	/* Any action that RFC 8111 section 6.1 does not list is unassigned. */
	if (!action_is_referral(record->action) && !action_is_negative(record->action) &&
	    record->action != MS_ACK)
		return REFERRAL_UNUSABLE;

	/*
	 * A prefix must not be less specific than the last referral (RFC 8111 section 7.3.4). That
	 * section lets the first answer refer anywhere. We differ, and believe even that answer
	 * only within the zone that was asked.
	 */
	if (!zone->configured && bits < last_bits)
		return REFERRAL_OUTSIDE;
	*prefix = xeid_narrow(prefix, eid, zone->prefix.bits);
	scrubbed->trimmed = prefix->bits - bits;

	if (!action_is_referral(record->action)) {
		/* The prefix may go into a Map-Reply, which cannot express a range of instances. */
		*prefix = xeid_narrow(prefix, eid, XEID_ADDRESS_START);
		return REFERRAL_VALID;
	}
	/* A referral for the same prefix as the last one is a loop (RFC 8111 section 7.3.4). */
	if (!zone->configured && bits == last_bits)
		return REFERRAL_LOOP;
	return scrubbed->rlocs.count > 0 ? REFERRAL_VALID : REFERRAL_UNUSABLE;
}

void
scrub_referral(struct answer answer, const struct xeid *eid, const struct zone *zone,
	       const struct rloc_set *own, struct scrub_result *scrubbed)
{
	scrubbed->rlocs.count = scrubbed->trimmed = 0;
	scrubbed->val_error = VAL_OK;
	scrubbed->trust = (struct trust){ 0 };
	if (!find_best(answer, eid, scrubbed)) {
		scrubbed->status = REFERRAL_OFF_TOPIC;
		return;
	}
	scrubbed->claimed = scrubbed->record.eid.prefix;
	collect_rlocs(&scrubbed->record.locators, own, &scrubbed->rlocs);
	scrubbed->status = check_record(scrubbed, eid, zone);
}

static const struct {
	enum counter counter;
	const char *text;
} val_errors[] = {
	[VAL_UNSIGNED] = { DROP_SIGNATURE_MISSING, "it is not signed" },
	[VAL_UNKNOWN_KEY] = { DROP_KEY_UNKNOWN, "it is signed by no key of that node" },
	[VAL_OUTSIDE_KEY] = { DROP_KEY_UNKNOWN, "no key of that node is good for the prefix" },
	[VAL_REVOKED_KEY] = { DROP_KEY_REVOKED, "its key has been revoked" },
	[VAL_ALGORITHM] = { DROP_SIGNATURE_WRONG, "its algorithm is not allowed for that key" },
	[VAL_NOT_YET_VALID] = { DROP_SIGNATURE_TIME, "its signature is not valid yet" },
	[VAL_EXPIRED] = { DROP_SIGNATURE_TIME, "its signature has expired" },
	[VAL_WRONG_SIGNATURE] = { DROP_SIGNATURE_WRONG, "its signature is wrong" },
	[VAL_UNSIGNED_SUBTREE] = { DROP_UNSIGNED_SUBTREE, "it leads to an unsigned subtree" },
};

enum counter
scrub_counter(const struct scrub_result *scrubbed)
{
	if (scrubbed->status == REFERRAL_BOGUS)
		return val_errors[scrubbed->val_error].counter;
	return scrubbed->status == REFERRAL_LOOP ? COUNT_REFERRAL_LOOPS : DROP_REFERRAL_INVALID;
}

const char *
scrub_problem(const struct scrub_result *scrubbed)
{
	static const char *const texts[] = {
		[REFERRAL_NOT_AUTHORITATIVE] = "the node is not authoritative",
		[REFERRAL_LOOP] = "a loop: no more specific than the last referral",
		[REFERRAL_OUTSIDE] = "wider than the delegation being followed",
		[REFERRAL_OFF_TOPIC] = "it does not cover the EID",
		[REFERRAL_UNUSABLE] = "no usable action or RLOC",
	};

	return scrubbed->status == REFERRAL_BOGUS ? val_errors[scrubbed->val_error].text
						  : texts[scrubbed->status];
}

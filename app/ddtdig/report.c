/* Converts answers to JSON. The text output is made from that JSON, so the two cannot differ. */
#include <stdio.h>

#include "base/text.h"
#include "ddtdig.h"

static void
add_keys(json_t *row, struct key_list keys)
{
	json_t *tags = json_array();
	struct key_bytes key;

	while (key_list_next(&keys, &key))
		json_array_append_new(tags, json_integer(key_tag(&key)));
	json_object_set_new(row, keys.revoked ? "revoked_key_tags" : "key_tags", tags);
}

static json_t *
report_locators(const struct locators *locators)
{
	struct reader reader = locators_reader(locators);
	json_t *list = json_array();
	struct locator locator;
	struct key_list keys;

	while (locator_read_keyed(&reader, &locator, &keys)) {
		json_t *row = json_pack("{s:s, s:i, s:i, s:b}", "address",
					locator.has_ip ? ip_text(&locator.ip).text : "lcaf",
					"priority", locator.priority, "weight", locator.weight,
					"reachable", locator.flags & LOCATOR_REACHABLE);

		if (keys.count > 0)
			add_keys(row, keys);
		json_array_append_new(list, row);
	}
	return list;
}

static json_t *
report_signatures(const struct record_bytes *bytes)
{
	struct reader reader = signatures_reader(bytes);
	struct signature signature;
	json_t *list = json_array();

	while (signature_read(&reader, &signature))
		json_array_append_new(
			list, json_pack("{s:i, s:s, s:I, s:s, s:s}", "key_tag", signature.key_tag,
					"algorithm", signature_algorithm_name(signature.algorithm),
					"original_ttl", (json_int_t)signature.original_ttl,
					"inception", time_text(signature.inception).text,
					"expiration", time_text(signature.expiration).text));
	return list;
}

static json_t *
report_record(const struct record *record, const struct record_bytes *bytes, bool referral)
{
	const char *action = (referral ? referral_action_name : reply_action_name)(record->action);
	json_t *row = json_pack(
		"{s:s, s:s, s:I, s:b, s:o}", "prefix", xeid_text(&record->eid.prefix).text,
		"action", referral && record_is_revocation(record) ? "REVOCATION" : action, "ttl",
		(json_int_t)record->ttl, "authoritative", record->authoritative, "locators",
		report_locators(&record->locators));

	if (referral)
		json_object_set_new(row, "incomplete", json_boolean(record->incomplete));
	if (bytes->signatures != bytes->end)
		json_object_set_new(row, "signatures", report_signatures(bytes));
	return row;
}

json_t *
report_answer(const struct received_answer *received)
{
	json_t *records = json_array(), *refused = received->protected ? json_array() : NULL,
	       *report;
	struct answer answer = received->answer;
	struct record_bytes bytes;
	struct record record;

	while (answer_next_signed(&answer, &record, &bytes)) {
		struct xeid cover = XEID_EVERYTHING;
		/*
		 * The EID-AD must cover each record, as in the example of RFC 9303 section 6.9.1.
		 * This differs from section 6.9, which keeps any overlap.
		 */
		bool unauthorized = received->protected &&
				    !eid_ad_cover(&received->eid_ad, &record.eid.prefix, &cover);

		json_array_append_new(
			unauthorized ? refused : records,
			report_record(&record, &bytes, answer.header.type == MAP_REFERRAL));
	}
	report = json_pack("{s:s, s:f, s:o}", "from", ip_text(&received->from).text, "rtt_ms",
			   (double)received->rtt / (double)MILLISECOND, "records", records);
	if (received->protected)
		json_object_update_new(
			report, json_pack("{s:b, s:b, s:o}", "protected", true, "etr_cannot_sign",
					  received->eid_ad.etr_cannot_sign, "refused", refused));
	return report;
}

static const char *
text_at(json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

static long long
number_at(json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

static bool
flag_at(json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}

static void
print_tags(const char *label, json_t *tags)
{
	json_t *tag;
	size_t i;

	json_array_foreach(tags, i, tag)
		printf("%s %lld", i == 0 ? label : ",", json_integer_value(tag));
}

static void
print_record(json_t *record, bool referral)
{
	json_t *locators = json_object_get(record, "locators"), *locator, *signature;
	bool negative = !referral && json_array_size(locators) == 0;
	size_t i;

	printf("  %s", text_at(record, "prefix"));
	if (referral || negative)
		printf("  %s%s", negative ? "negative, " : "", text_at(record, "action"));
	printf("  ttl %lld min%s%s\n", number_at(record, "ttl"),
	       flag_at(record, "authoritative") ? ", authoritative" : "",
	       flag_at(record, "incomplete") ? ", incomplete" : "");
	json_array_foreach(locators, i, locator) {
		printf("    %s", text_at(locator, "address"));
		if (!referral)
			printf("  priority %lld, weight %lld%s", number_at(locator, "priority"),
			       number_at(locator, "weight"),
			       flag_at(locator, "reachable") ? "" : ", down");
		print_tags("  key", json_object_get(locator, "key_tags"));
		print_tags("  revokes key", json_object_get(locator, "revoked_key_tags"));
		putchar('\n');
	}
	json_array_foreach(json_object_get(record, "signatures"), i, signature)
		printf("    signed by key %lld (%s), from %s to %s\n",
		       number_at(signature, "key_tag"), text_at(signature, "algorithm"),
		       text_at(signature, "inception"), text_at(signature, "expiration"));
}

static void
print_security(json_t *answer)
{
	const char *source = text_at(answer, "key_from");
	json_t *record;
	size_t i;

	if (source != NULL)
		printf("  validated with key %lld, %s\n", number_at(answer, "key_tag"),
		       strcmp(source, "anchor") == 0 ? "a trust anchor" : "which the parent gave");
	else if (text_at(answer, "validation") != NULL && text_at(answer, "problem") == NULL)
		puts("  not validated: the parent gave no key");
	if (flag_at(answer, "protected"))
		printf("  protected by LISP-SEC%s\n",
		       flag_at(answer, "etr_cannot_sign")
			       ? "; some ETR of the site cannot protect its replies"
			       : "");
	json_array_foreach(json_object_get(answer, "refused"), i, record)
		printf("! refused %s: the Map-Server does not vouch for it\n",
		       text_at(record, "prefix"));
}

static void
print_answer(json_t *answer, bool referral)
{
	json_t *record;
	size_t i;

	if (json_object_get(answer, "records") != NULL)
		printf("%s from %s in %.2f ms\n", referral ? "Map-Referral" : "Map-Reply",
		       text_at(answer, "from"), json_real_value(json_object_get(answer, "rtt_ms")));
	json_array_foreach(json_object_get(answer, "records"), i, record)
		print_record(record, referral);
	print_security(answer);
	if (text_at(answer, "problem") != NULL)
		printf("! %s\n", text_at(answer, "problem"));
}

void
report_print(json_t *report)
{
	json_t *hop;
	size_t i;

	json_array_foreach(json_object_get(report, "referrals"), i, hop)
		print_answer(hop, true);
	print_answer(json_object_get(report, "reply"), false);
}

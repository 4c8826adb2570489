/* Answers as JSON, and that JSON as text, so that the two cannot differ. */
#include <stdio.h>

#include "ddtdig.h"

static json_t *
report_locators(const struct locators *locators)
{
	struct reader reader = locators_reader(locators);
	json_t *list = json_array();
	struct locator locator;

	while (locator_read(&reader, &locator))
		json_array_append_new(
			list, json_pack("{s:s, s:i, s:i, s:b}", "address",
					locator.has_ip ? ip_text(&locator.ip).text : "lcaf",
					"priority", locator.priority, "weight", locator.weight,
					"reachable", locator.flags & LOCATOR_REACHABLE));
	return list;
}

json_t *
report_arrival(const struct arrival *arrival)
{
	struct answer answer = arrival->answer;
	bool referral = answer.header.type == MAP_REFERRAL;
	json_t *records = json_array();
	struct record record;

	while (answer_next(&answer, &record)) {
		json_t *row = json_pack(
			"{s:s, s:s, s:I, s:b, s:o}", "prefix", xeid_text(&record.eid.prefix).text,
			"action",
			(referral ? referral_action_name : reply_action_name)(record.action), "ttl",
			(json_int_t)record.ttl, "authoritative", record.authoritative, "locators",
			report_locators(&record.locators));

		if (referral)
			json_object_set_new(row, "incomplete", json_boolean(record.incomplete));
		json_array_append_new(records, row);
	}
	return json_pack("{s:s, s:f, s:o}", "from", ip_text(&arrival->from).text, "rtt_ms",
			 (double)arrival->rtt / (double)MILLISECOND, "records", records);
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
print_record(json_t *record, bool referral)
{
	json_t *locators = json_object_get(record, "locators"), *locator;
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
		putchar('\n');
	}
}

static void
print_arrival(json_t *arrival, bool referral)
{
	json_t *record;
	size_t i;

	if (json_object_get(arrival, "records") != NULL)
		printf("%s from %s in %.2f ms\n", referral ? "Map-Referral" : "Map-Reply",
		       text_at(arrival, "from"),
		       json_real_value(json_object_get(arrival, "rtt_ms")));
	json_array_foreach(json_object_get(arrival, "records"), i, record)
		print_record(record, referral);
	if (text_at(arrival, "problem") != NULL)
		printf("! %s\n", text_at(arrival, "problem"));
}

void
report_print(json_t *report)
{
	json_t *hop;
	size_t i;

	json_array_foreach(json_object_get(report, "referrals"), i, hop)
		print_arrival(hop, true);
	print_arrival(json_object_get(report, "reply"), false);
}

/*
 * Builds the JSON rows of the listings. Every row of a listing has the same fields, so that ddtctl
 * can show any listing as a table.
 */
#include "mgmt/rows.h"

json_t *
json_of_ip(const struct ip_addr *ip)
{
	return json_string(ip_is_unicast(ip) ? ip_text(ip).text : "");
}

json_t *
json_of_ips(const struct ip_addr *ips, unsigned int count)
{
	json_t *array = json_array();

	for (unsigned int i = 0; i < count; i++)
		json_array_append_new(array, json_of_ip(&ips[i]));
	return array;
}

json_t *
json_of_locators(const struct locators *locators)
{
	struct reader reader = locators_reader(locators);
	json_t *array = json_array();
	struct locator locator;

	while (locator_read(&reader, &locator))
		json_array_append_new(
			array, json_string(locator.has_ip ? ip_text(&locator.ip).text : "lcaf"));
	return array;
}

void
append_numbered(json_t *object, json_t *value)
{
	char key[sizeof(size_t) * 3];

	snprintf(key, sizeof(key), "%zu", json_object_size(object));
	json_object_set_new(object, key, value);
}

json_int_t
call_since(const struct call *call, usec_t then, usec_t unit)
{
	/*
	 * A restored time can be earlier than the boot, and has then wrapped below 0. Subtracting
	 * before any comparison or division still gives the right age.
	 */
	return RTE_MAX((json_int_t)(call->now - then), (json_int_t)0) / (json_int_t)unit;
}

json_t *
row_of_referral(const struct record *referral)
{
	return json_pack(
		"{s:s, s:s, s:I, s:i, s:o}", "action", referral_action_name(referral->action),
		"prefix", xeid_text(&referral->eid.prefix).text, "ttl", (json_int_t)referral->ttl,
		"incomplete", referral->incomplete, "rlocs", json_of_locators(&referral->locators));
}

json_t *
row_of_delegation(const struct rule *rule)
{
	return json_pack("{s:s, s:s, s:s, s:o}", "prefix", xeid_text(&rule->prefix).text, "kind",
			 rule->kind == RULE_HINT ? "hint" : "delegation", "action",
			 referral_action_name(rule_action(rule)), "rlocs",
			 json_of_ips(rule->rlocs, rule->rloc_count));
}

json_t *
row_of_entry(const struct call *call, const struct cache_entry *entry)
{
	bool mapping = entry->kind == ENTRY_MAPPING;
	usec_t left = entry->pinned ? 0 : clock_until(entry->expires, call->now);
	const char *origin = left > 0 ? "learned" : "expired";

	return json_pack("{s:s, s:s, s:s, s:I, s:i, s:o}", "prefix",
			 xeid_text(entry_prefix(entry)).text, "action",
			 mapping ? "MAPPING" : referral_action_name(entry->record.action), "origin",
			 entry->pinned ? "configured" : origin, "expires_s",
			 (json_int_t)(left / SECOND), "validated",
			 entry->trust.validated && !mapping, "rlocs",
			 mapping ? json_of_locators(&entry->record.locators)
				 : json_of_ips(entry->rlocs, entry->rloc_count));
}

json_t *
row_of_walk(const struct call *call, const struct walk *walk)
{
	static const char *const purposes[] = {
		[WALK_FOR_CLIENT] = "client",
		[WALK_TO_REFRESH] = "refresh",
		[WALK_TO_REVALIDATE] = "audit",
		[WALK_TO_CHECK_LIVENESS] = "probe",
	};
	bool follows = walk->state == WALK_FOLLOWING;
	const struct walk *asker = follows ? walk->leader : walk;
	bool has_client = walk->key.purpose == WALK_FOR_CLIENT;

	return json_pack("{s:s, s:s, s:o, s:s, s:o, s:i, s:i, s:I}", "eid",
			 xeid_text(&walk->key.eid).text, "purpose", purposes[walk->key.purpose],
			 "client", has_client ? json_of_ip(&walk->key.source) : json_string(""),
			 "zone", xeid_text(&walk->zone.prefix).text, "asking",
			 json_of_ip(&asker->zone.rlocs.rlocs[asker->set.current]), "shared",
			 follows, "queries", walk->queries, "age_ms",
			 call_since(call, walk->started_at, MILLISECOND));
}

json_t *
row_of_node(const struct call *call, const struct infra_entry *node)
{
	usec_t timeout = infra_timeout(&call->service->resolver->infra, node);
	const char *state = node->answers > 0 ? "up" : "unknown";

	return json_pack(
		"{s:o, s:s, s:I, s:I, s:I, s:I, s:I, s:I}", "rloc", json_of_ip(&node->key.rloc),
		"state", node->failures > 0 ? "silent" : state, "rtt_us", (json_int_t)node->rtt,
		"timeout_ms", (json_int_t)(timeout / MILLISECOND), "queries",
		(json_int_t)node->queries, "answers", (json_int_t)node->answers, "timeouts",
		(json_int_t)node->timeouts, "bad_answers", (json_int_t)node->bad_answers);
}

json_t *
row_of_step(const struct call *call, uint64_t number)
{
	static const char *const events[] = {
		[STEP_QUERY] = "query",
		[STEP_REFERRAL] = "referral",
		[STEP_TIMEOUT] = "timeout",
		[STEP_END] = "end",
	};
	const struct step *step = &call->service->resolver->history.steps[number % HISTORY_SIZE];

	return json_pack("{s:I, s:I, s:s, s:s, s:o, s:s, s:s, s:s}", "step", (json_int_t)number,
			 "age_ms", call_since(call, step->time, MILLISECOND), "eid",
			 xeid_text(&step->eid).text, "event", events[step->kind], "rloc",
			 json_of_ip(&step->rloc), "action",
			 step->kind == STEP_REFERRAL ? referral_action_name(step->action) : "",
			 "prefix", step->kind != STEP_END ? xeid_text(&step->prefix).text : "",
			 "note", step->note != NULL ? step->note : "");
}

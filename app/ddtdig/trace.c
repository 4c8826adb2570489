/* Walks the tree for --trace, with the resolver's own code to scrub and validate each referral. */
#include "ddtdig.h"

static void
report_validation(json_t *hop, const struct zone *zone, const struct scrub_result *scrubbed)
{
	const char *outcome = scrubbed->trust.validated ? "valid" : "unsigned";

	if (scrubbed->status == REFERRAL_BOGUS)
		outcome = "invalid";
	json_object_set_new(hop, "validation", json_string(outcome));
	if (scrubbed->trust.validated)
		json_object_update_new(hop, json_pack("{s:i, s:s}", "key_tag", scrubbed->key_tag,
						      "key_from",
						      zone->configured ? "anchor" : "parent"));
}

/*
 * Asks one node of a zone, and adds the outcome to the report. Returns whether the node gave a
 * usable referral. If it did, the caller must release `scrubbed->trust`.
 */
static bool
ask_node(struct dig *dig, const struct zone *zone, const struct ip_addr *node,
	 struct scrub_result *scrubbed)
{
	struct exchange *exchange = &dig->exchange;
	struct xeid host = xeid_host(&dig->question.eid.prefix);
	const struct answer *answer = &exchange->referral.answer;
	const char *problem = dig->error.text;
	json_t *hop;

	scrubbed->trust = (struct trust){ 0 };
	if (exchange_run(exchange, &dig->question, node, true, &dig->error) == 0) {
		scrub_referral(*answer, &host, zone, NULL, scrubbed);
		validator_check(&dig->validator,
				&(struct val_input){ .answer = answer,
						     .eid = &host,
						     .zone = zone,
						     .node = node,
						     .own_query = true,
						     .unix_time = time(NULL) },
				scrubbed);
		problem = scrub_problem(scrubbed);
		hop = report_answer(&exchange->referral);
		if (validator_is_on(&dig->validator))
			report_validation(hop, zone, scrubbed);
	} else {
		hop = json_pack("{s:s}", "from", ip_text(node).text);
	}
	if (problem != NULL) {
		json_object_set_new(hop, "problem", json_string(problem));
		trust_release(&scrubbed->trust);
	} else if (scrubbed->record.action == MS_ACK) {
		exchange_await_reply(exchange, &dig->question);
		if (exchange->reply.present)
			json_object_set_new(dig->report, "reply", report_answer(&exchange->reply));
	}
	json_array_append_new(dig->referrals, hop);
	exchange_close(exchange);
	return problem == NULL;
}

/*
 * Follows referrals down from `zone` (RFC 8111 section 7.3.2). The walk must end, because scrubbing
 * accepts only a referral that is more specific than its zone (RFC 8111 section 7.3.4).
 */
static int
walk(struct dig *dig, struct zone *zone)
{
	bool not_registered = false;
	struct scrub_result scrubbed;

	for (uint32_t next = 0; next < zone->rlocs.count;) {
		if (!ask_node(dig, zone, &zone->rlocs.rlocs[next++], &scrubbed))
			continue;
		not_registered = scrubbed.record.action == MS_NOT_REGISTERED;
		if (action_is_referral(scrubbed.record.action)) {
			trust_release(&zone->trust);
			*zone = (struct zone){ .prefix = scrubbed.record.eid.prefix,
					       .rlocs = scrubbed.rlocs,
					       .trust = scrubbed.trust };
			next = 0;
			continue;
		}
		trust_release(&scrubbed.trust);
		if (scrubbed.record.action == MS_ACK && !dig->exchange.reply.present)
			return error_set(&dig->error,
					 "the Map-Server acknowledged, but no Map-Reply came");
		/* After MS-NOT-REGISTERED, another Map-Server may have the registration. */
		if (!not_registered)
			return 0;
	}
	if (not_registered)
		return 0;
	return error_set(&dig->error, "no node for %s gave a usable answer",
			 xeid_text(&zone->prefix).text);
}

int
trace(struct dig *dig)
{
	struct zone zone = { .rlocs = { .count = 1, .rlocs = { dig->server } },
			     .configured = true };
	int status;

	validator_configure(&dig->validator, &dig->validation);
	status = walk(dig, &zone);
	trust_release(&zone.trust);
	validator_release(&dig->validator);
	return status;
}

/*
 * Describes the packets that the resolver sends. Anything unusual in a packet is added to its
 * description, so that it fails to match the scenario.
 */
#include <inttypes.h>

#include "base/text.h"
#include "scenario.h"

#define APPEND(...) text_append(text, SCENARIO_TEXT, __VA_ARGS__)

/* Formats an EID. A single address is written without its length. */
static struct xeid_text
eid_text(const struct xeid *eid)
{
	struct xeid_text text = xeid_text(eid);

	if (eid->bits == xeid_host_bits(eid->family))
		text.text[strcspn(text.text, "/")] = '\0';
	return text;
}

static void
describe_request(struct scenario *scenario, const struct datagram *datagram,
		 const struct request *request, char *text)
{
	struct rloc_set own = { 2,
				{ scenario_host_address("self"), scenario_host_address("self6") } };
	struct reply_path path = { 0 };
	bool replies_to_resolver =
		request_reply_path(request, &own, NULL, &path) && rloc_set_has(&own, &path.to.ip);
	/* A scenario's nonces are small. A random nonce is that small once in 2^48 times. */
	bool is_own_query = replies_to_resolver && request->nonce > UINT16_MAX;

	APPEND(" %s %s%s", is_own_query ? "query" : "request", eid_text(&request->eid.prefix).text,
	       request->eid.in_lcaf ? " lcaf" : "");
	if (!is_own_query)
		APPEND(" #%" PRIu64, request->nonce);
	if (!is_own_query && (replies_to_resolver || request->reply_port != ITR_PORT))
		APPEND(" (not for the ITR)");
	if (!request->ddt || request->record_count != 1 || datagram->to.port != LISP_PORT)
		APPEND(" (no DDT request of one record)");
	scenario->asked[scenario->asked_count++ % SCENARIO_MAX_ASKED] =
		(struct asked){ datagram->to.ip, request->eid.prefix, request->nonce };
}

static void
describe_record(const struct record *record, char *text)
{
	struct reader reader = locators_reader(&record->locators);
	bool negative = record->locators.count == 0 && record->action == REPLY_NATIVELY_FORWARD;
	struct locator locator;

	APPEND(" %s %s%s", negative ? "negative" : "mapping", xeid_text(&record->eid.prefix).text,
	       record->eid.in_lcaf ? " lcaf" : "");
	while (locator_read(&reader, &locator))
		APPEND(" %s", scenario_host_name(&locator.ip).text);
	APPEND(" ttl=%u%s", record->ttl, record->authoritative ? " authoritative" : "");
}

void
scenario_describe(struct scenario *scenario, const struct datagram *datagram, char *text)
{
	enum message_type type = message_type(datagram);
	struct request request;
	struct answer answer;
	struct record record;

	text[0] = '\0';
	APPEND("%s", scenario_host_name(&datagram->to.ip).text);
	if (type == ENCAPSULATED && request_parse(datagram, &request) == ACCEPTED) {
		describe_request(scenario, datagram, &request, text);
	} else if (type == MAP_REPLY && answer_parse(datagram, &answer) == ACCEPTED) {
		while (answer_next(&answer, &record))
			describe_record(&record, text);
		APPEND(" #%" PRIu64, answer.header.nonce);
		if (datagram->to.port != ITR_PORT)
			APPEND(" (to port %u)", datagram->to.port);
	} else {
		APPEND(" (a message of type %u)", type);
	}
	if (ip_is_v4(&datagram->from.ip) != ip_is_v4(&datagram->to.ip))
		APPEND(" (from the wrong family)");
}

/* The packets that the resolver sends, in words. Anything odd shows, and so fails to match. */
#include <inttypes.h>

#include "base/text.h"
#include "scenario.h"

#define SAY(...) text_append(text, SCENARIO_TEXT, __VA_ARGS__)

/* A single address is written without its length. */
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
	bool names_us =
		request_reply_path(request, &own, NULL, &path) && rloc_set_has(&own, &path.to.ip);
	/* A scenario's own nonces are small; a random one is so once in 2^48 times. */
	bool is_private = names_us && request->nonce > UINT16_MAX;

	SAY(" %s %s%s", is_private ? "query" : "request", eid_text(&request->eid.prefix).text,
	    request->eid.in_lcaf ? " lcaf" : "");
	if (!is_private)
		SAY(" #%" PRIu64, request->nonce);
	if (!is_private && (names_us || request->reply_port != ITR_PORT))
		SAY(" (not for the ITR)");
	if (!request->ddt || request->record_count != 1 || datagram->to.port != LISP_PORT)
		SAY(" (no DDT request of one record)");
	scenario->asked[scenario->asked_count++ % SCENARIO_MEMORY] =
		(struct asked){ datagram->to.ip, request->eid.prefix, request->nonce };
}

static void
describe_record(const struct record *record, char *text)
{
	struct reader reader = locators_reader(&record->locators);
	bool negative = record->locators.count == 0 && record->action == REPLY_NATIVELY_FORWARD;
	struct locator locator;

	SAY(" %s %s%s", negative ? "negative" : "mapping", xeid_text(&record->eid.prefix).text,
	    record->eid.in_lcaf ? " lcaf" : "");
	while (locator_read(&reader, &locator))
		SAY(" %s", scenario_host_name(&locator.ip).text);
	SAY(" ttl=%u%s", record->ttl, record->authoritative ? " authoritative" : "");
}

void
scenario_describe(struct scenario *scenario, const struct datagram *datagram, char *text)
{
	enum message_type type = message_type(datagram);
	struct request request;
	struct answer answer;
	struct record record;

	text[0] = '\0';
	SAY("%s", scenario_host_name(&datagram->to.ip).text);
	if (type == ENCAPSULATED && request_parse(datagram, &request) == ACCEPTED) {
		describe_request(scenario, datagram, &request, text);
	} else if (type == MAP_REPLY && answer_parse(datagram, &answer) == ACCEPTED) {
		while (answer_next(&answer, &record))
			describe_record(&record, text);
		SAY(" #%" PRIu64, answer.header.nonce);
		if (datagram->to.port != ITR_PORT)
			SAY(" (to port %u)", datagram->to.port);
	} else {
		SAY(" (a message of type %u)", type);
	}
	if (ip_is_v4(&datagram->from.ip) != ip_is_v4(&datagram->to.ip))
		SAY(" (from the wrong family)");
}

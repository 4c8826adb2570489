/* The rows that show the Map-Server's sites, registrations and sessions. */
#include "base/text.h"
#include "mgmt/rows.h"

static json_t *
json_of_hex(const uint8_t *bytes, size_t size)
{
	char text[2 * XTR_ID_SIZE + 1] = "";

	for (size_t i = 0; i < size; i++)
		text_append(text, sizeof(text), "%02x", bytes[i]);
	return json_string(text);
}

json_t *
row_of_refusal(const struct call *call, const struct refusal *refusal)
{
	bool any = refusal->reason != ACCEPTED;

	return json_pack("{s:s, s:o, s:I, s:s}", "refused",
			 any ? xeid_text(&refusal->prefix).text : "", "refused_from",
			 json_of_ip(&refusal->source), "refused_s",
			 any ? call_since(call, refusal->time, SECOND) : 0, "refusal",
			 refusal_text(refusal));
}

json_t *
row_of_site(const struct call *call, const struct rule *rule)
{
	const struct server *server = call->service->server;
	const struct trie *registrations = replicas_first(&server->registrations);
	const struct registration *first = trie_get(registrations, &rule->prefix);
	const struct site_state *state = server->sites->by_index[rule->site->index];
	json_t *row;

	if (call->site != NULL && call->site != rule->site)
		return NULL;
	if (first == NULL)
		first = trie_next(registrations, &rule->prefix);
	row = json_pack("{s:s, s:s, s:i, s:i, s:I}", "prefix", xeid_text(&rule->prefix).text,
			"name", rule->site->name, "more_specifics", rule->site->more_specifics,
			"registered",
			first != NULL && xeid_covers(&rule->prefix, &first->mapping.eid.prefix),
			"site_registrations", (json_int_t)state->registrations);
	json_object_update_new(row, row_of_refusal(call, &state->last_refusal));
	return row;
}

static const char *
transport_name(const struct session *session)
{
	if (!session_is_open(session))
		return "udp";
	return session->sctp ? "sctp" : "tcp";
}

json_t *
row_of_registrant(const struct call *call, const struct registrant *registrant)
{
	const struct xtr_identity *identity = &registrant->identity;

	return json_pack(
		"{s:o, s:o, s:o, s:s, s:i, s:i, s:i, s:I, s:I}", "source",
		json_of_ip(&registrant->source), "xtr_id",
		json_of_hex(identity->xtr_id, registrant->has_identity ? XTR_ID_SIZE : 0),
		"site_id",
		json_of_hex(identity->site_id, registrant->has_identity ? SITE_ID_SIZE : 0),
		"transport", transport_name(registrant->session), "key_id",
		registrant->authentication.key_id, "merge", registrant->merge, "lisp_sec",
		registrant->lisp_sec, "age_s", call_since(call, registrant->registered_at, SECOND),
		"refreshed_s", call_since(call, registrant->refreshed_at, SECOND));
}

json_t *
row_of_registration(const struct call *call, const struct registration *registration)
{
	const struct record *mapping = &registration->mapping;
	json_t *row, *others;

	if (!call_wants_site(call, registration->site))
		return NULL;
	row = json_pack("{s:s, s:s}", "prefix", xeid_text(&mapping->eid.prefix).text, "site",
			registration->site->name);
	json_object_update_new(row, row_of_registrant(call, registration->registrants));
	others = json_array();
	for (const struct registrant *each = registration->registrants->next; each != NULL;
	     each = each->next)
		json_array_append_new(others, json_of_ip(&each->source));
	json_object_update_new(row, json_pack("{s:o, s:i, s:I, s:o}", "also_from", others, "proxy",
					      registration->proxy, "ttl", (json_int_t)mapping->ttl,
					      "locators", json_of_locators(&mapping->locators)));
	return row;
}

json_t *
row_of_session(const struct call *call, const struct session *session)
{
	json_t *row =
		json_pack("{s:o, s:s, s:I, s:I, s:I, s:I, s:I}", "peer",
			  json_of_ip(&session->remote), "transport", transport_name(session),
			  "age_s", call_since(call, session->opened_at, SECOND), "registrations",
			  (json_int_t)session->registrant_count, "accepted",
			  (json_int_t)session->accepted, "rejected", (json_int_t)session->rejected,
			  "unsent_bytes", (json_int_t)byte_queue_size(&session->stream.out));

	json_object_update_new(row, row_of_refusal(call, &session->last_refusal));
	return row;
}

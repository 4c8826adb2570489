/* The command /ddt/lookup, which shows what each table holds for one EID. It sends nothing. */
#include <stdlib.h>

#include "base/memory.h"
#include "mgmt/commands.h"
#include "mgmt/rows.h"

/* Describes the referral that a DDT request would get, using the code that would answer it. */
static json_t *
describe_referral(const struct call *call, const struct eid *eid)
{
	const struct service *service = call->service;
	const struct trie *registrations = replicas_first(&service->server->registrations);
	struct match local = table_lookup(service->tables[0], &eid->prefix);
	struct response *response = memory_new(sizeof(*response));
	json_t *row;

	if (node_verdict(&local) == NODE_SITE) {
		const struct node_entry *entry = local.value;
		struct site_query query = {
			.request = &(struct request){ .ddt = true },
			.eid = eid,
			.registrations = registrations,
			.registered = trie_lookup(registrations, &eid->prefix),
			.site_span = local.span,
			.authority_bits = entry->authority_bits,
		};

		server_answer(service->config, &query, response);
	} else {
		node_referral(&local, eid, &response->referrals.records[0]);
	}
	row = row_of_referral(&response->referrals.records[0]);
	free(response);
	return row;
}

json_t *
report_lookup(struct call *call)
{
	const struct service *service = call->service;
	const struct xeid *eid = &call->prefix;
	const struct registration *registration =
		trie_lookup(replicas_first(&service->server->registrations), eid).value;
	json_t *report = json_pack("{s:s}", "eid", xeid_text(eid).text);

	json_object_update_new(report, describe_referral(call, &(struct eid){ .prefix = *eid }));
	if (registration != NULL) {
		json_t *registrants = json_object();

		for (const struct registrant *each = registration->registrants; each != NULL;
		     each = each->next)
			append_numbered(registrants, row_of_registrant(call, each));
		json_object_set_new(report, "registration",
				    row_of_registration(call, registration));
		json_object_set_new(report, "registrants", registrants);
	}
	if (service->config->resolver.enabled) {
		const struct cache *cache = &service->resolver->cache;
		const struct cache_entry *entry =
			trie_lookup(replicas_first(&cache->answers), eid).value;

		if (entry == NULL || entry->kind == ENTRY_ZONE)
			entry = cache_find_zone(cache, eid, false, call->now);
		if (entry != NULL)
			json_object_set_new(report, "cache", row_of_entry(call, entry));
	}
	return report;
}

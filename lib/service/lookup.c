#include "service/lookup.h"

struct lookup
lookup_eid(const struct responder *responder, const struct request *request, const struct eid *eid)
{
	const struct service *service = responder->service;
	struct lookup lookup = { .local = table_lookup(service->tables[responder->replica],
						       &eid->prefix) };
	const struct trie *table = lookup_dynamic_table(
		responder, role_for(service->config, request->ddt, &lookup.local));

	if (table != NULL)
		lookup.dynamic = trie_lookup(table, &eid->prefix);
	return lookup;
}

static void
look_up_dynamic(const struct responder *responder, enum role role, const struct lookup_batch *batch)
{
	struct match matches[LOOKUP_BURST];

	if (batch->count == 0)
		return;
	trie_lookup_burst(lookup_dynamic_table(responder, role), batch->eids, batch->count,
			  matches);
	for (unsigned int i = 0; i < batch->count; i++)
		batch->jobs[i]->lookup.dynamic = matches[i];
}

void
lookup_requests(const struct responder *responder, const struct lookup_batch *requests)
{
	const struct service *service = responder->service;
	const struct table *table = service->tables[responder->replica];
	bool only_node = !service->config->server.enabled && !service->config->resolver.enabled;
	struct lookup_batch sites, resolving;
	struct match matches[LOOKUP_BURST];

	sites.count = resolving.count = 0;
	table_lookup_burst(table, requests->eids, requests->count, matches);
	for (unsigned int i = 0; i < requests->count; i++) {
		struct job *job = requests->jobs[i];
		/*
		 * role_for() reads the entry, whose prefetch may not have finished. A plain node
		 * has no second lookup to make, so it need not wait for the entry yet.
		 */
		enum role role = only_node
					 ? ROLE_NODE
					 : role_for(service->config, job->request.ddt, &matches[i]);

		job->lookup.local = matches[i];
		if (role == ROLE_SITE)
			lookup_batch_add(&sites, job);
		else if (role == ROLE_RESOLVER)
			lookup_batch_add(&resolving, job);
	}
	look_up_dynamic(responder, ROLE_SITE, &sites);
	look_up_dynamic(responder, ROLE_RESOLVER, &resolving);
}

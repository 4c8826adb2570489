#include "service/responder.h"

#include <rte_common.h>

#include "base/hot.h"
#include "service/lispsec.h"

/* What became of the records of one request. Hits and misses are the resolver's. */
struct tally {
	unsigned int hits, missed;
	enum counter dropped;
	struct lispsec_forwards *plan; /* NULL unless the one-time key has been unwrapped */
	struct {
		struct eid eid;
		unsigned int span;
	} misses[MESSAGE_MAX_RECORDS];
};

static inline struct cache_reader
cache_reader_of(struct responder *responder, bool on_control)
{
	return (struct cache_reader){ responder->service->resolver, responder->replica,
				      on_control ? NULL : &responder->sampler };
}

/* The changing table of a role that has one. */
static inline const struct trie *
dynamic_table(const struct responder *responder, enum role role)
{
	const struct service *service = responder->service;

	if (role == ROLE_SITE)
		return service->server->registrations.tries[responder->replica];
	return role == ROLE_RESOLVER ? service->resolver->cache.answers.tries[responder->replica]
				     : NULL;
}

static struct lookup
look_up(const struct responder *responder, const struct request *request, const struct eid *eid)
{
	const struct service *service = responder->service;
	struct lookup lookup = { .local = table_lookup(service->tables[responder->replica],
						       &eid->prefix) };
	const struct trie *table =
		dynamic_table(responder, role_for(service->config, request->ddt, &lookup.local));

	if (table != NULL)
		lookup.dynamic = trie_lookup(table, &eid->prefix);
	return lookup;
}

/* Jobs whose first EIDs are to be looked up in one table. */
struct batch {
	unsigned int count;
	struct job *jobs[LOOKUP_BURST];
	const struct xeid *eids[LOOKUP_BURST];
};

static inline void
batch_add(struct batch *batch, struct job *job)
{
	batch->jobs[batch->count] = job;
	batch->eids[batch->count++] = &job->request.eid.prefix;
}

static void
look_up_dynamic(const struct responder *responder, enum role role, const struct batch *batch)
{
	struct match matches[LOOKUP_BURST];

	if (batch->count == 0)
		return;
	trie_lookup_burst(dynamic_table(responder, role), batch->eids, batch->count, matches);
	for (unsigned int i = 0; i < batch->count; i++)
		batch->jobs[i]->lookup.dynamic = matches[i];
}

static inline bool
parse(struct responder *responder, struct job *job)
{
	enum counter error;

	job->type = message_type(&job->datagram);
	if (!ip_is_unicast(&job->datagram.from.ip) || job->datagram.from.port == 0)
		error = DROP_BAD_SOURCE;
	else if (message_is_request(job->type))
		error = request_parse(&job->datagram, &job->request);
	else if (job->type == MESSAGE_NONE)
		error = DROP_MALFORMED;
	else
		return false;

	if (error != ACCEPTED) {
		context_count(&responder->context, error);
		job->type = MESSAGE_NONE;
		return false;
	}
	context_count(&responder->context,
		      job->request.ddt ? COUNT_DDT_REQUESTS : COUNT_ITR_REQUESTS);
	return true;
}

static FLATTEN void
parse_all(struct responder *responder, struct job *jobs, unsigned int count, struct batch *requests)
{
	for (unsigned int i = 0; i < count; i++)
		if (parse(responder, &jobs[i]))
			batch_add(requests, &jobs[i]);
}

void
responder_prepare(struct responder *responder, struct job *jobs, unsigned int count)
{
	const struct service *service = responder->service;
	const struct table *table = service->tables[responder->replica];
	bool only_node = !service->config->server.enabled && !service->config->resolver.enabled;
	struct batch requests, sites, resolving;
	struct match matches[LOOKUP_BURST];

	requests.count = sites.count = resolving.count = 0;
	parse_all(responder, jobs, count, &requests);
	if (requests.count == 0)
		return;

	table_lookup_burst(table, requests.eids, requests.count, matches);
	for (unsigned int i = 0; i < requests.count; i++) {
		struct job *job = requests.jobs[i];
		/* Unless the role needs it now, the entry is left to arrive while others are
		 * answered. */
		enum role role = only_node
					 ? ROLE_NODE
					 : role_for(service->config, job->request.ddt, &matches[i]);

		job->lookup.local = matches[i];
		if (role == ROLE_SITE)
			batch_add(&sites, job);
		else if (role == ROLE_RESOLVER)
			batch_add(&resolving, job);
	}
	look_up_dynamic(responder, ROLE_SITE, &sites);
	look_up_dynamic(responder, ROLE_RESOLVER, &resolving);
}

/* ms-16 section 4.3. Space that we have delegated is not ours to deny, beyond the EID itself. */
static struct record
negative_for(const struct match *local, const struct eid *eid)
{
	const struct node_entry *entry = local->value;
	bool delegated = entry != NULL && entry->delegated;
	struct xeid prefix =
		delegated ? xeid_host(&eid->prefix) : xeid_resize(&eid->prefix, local->span);

	return record_negative(&prefix, delegated ? TTL_NOT_REGISTERED : TTL_HOLE);
}

static inline void
consult_resolver(struct responder *responder, const struct cache_reader *cache_reader,
		 const struct job *job, const struct eid *eid, const struct lookup *lookup,
		 struct tally *tally)
{
	if (!cache_reader_allows(&responder->service->config->resolver, &job->datagram.from.ip)) {
		tally->dropped = DROP_NOT_ALLOWED;
	} else if (job->request.security == NULL &&
		   cache_reader_answer(cache_reader, &job->request, eid, &lookup->dynamic,
				       lookup->local.span, &responder->response,
				       responder->context.now)) {
		tally->hits++;
	} else {
		tally->misses[tally->missed].eid = *eid;
		tally->misses[tally->missed++].span = lookup->local.span;
	}
}

static inline void
answer_record(struct responder *responder, const struct cache_reader *cache_reader,
	      const struct job *job, const struct eid *eid, const struct lookup *lookup,
	      struct tally *tally)
{
	const struct config *config = responder->service->config;
	const struct node_entry *entry = lookup->local.value;
	struct response *response = &responder->response;
	struct record record;

	switch (role_for(config, job->request.ddt, &lookup->local)) {
	case ROLE_NODE:
		node_referral(&lookup->local, eid, &record);
		record_list_add(&response->referrals, &record, eid);
		break;
	case ROLE_SITE:
		server_answer(config,
			      &(struct site_query){ &job->request, eid,
						    dynamic_table(responder, ROLE_SITE),
						    lookup->dynamic, lookup->local.span,
						    entry->authority_bits, tally->plan },
			      response, &responder->context);
		break;
	case ROLE_RESOLVER:
		consult_resolver(responder, cache_reader, job, eid, lookup, tally);
		break;
	case ROLE_NEGATIVE:
		record = negative_for(&lookup->local, eid);
		record_list_add(&response->replies, &record, eid);
		break;
	case ROLE_NONE:
		tally->dropped = DROP_NO_ROLE;
		break;
	}
}

static void
answer_further_records(struct responder *responder, const struct cache_reader *cache_reader,
		       const struct job *job, struct tally *tally)
{
	struct eid eids[MESSAGE_MAX_RECORDS];

	request_eids(&job->request, eids);
	for (unsigned int i = 1; i < job->request.record_count; i++) {
		struct lookup lookup = look_up(responder, &job->request, &eids[i]);

		answer_record(responder, cache_reader, job, &eids[i], &lookup, tally);
	}
}

static bool
rrl_hook_admits(struct rrl_hook *rrl_hook, const struct ip_addr *ip, size_t size)
{
	return responder_admits(container_of(rrl_hook, struct responder, rrl_hook), ip, size);
}

/* It stays so until the next request, for the answers that walks send meanwhile. */
static inline void
set_rrl_hook(struct responder *responder)
{
	responder->rrl_hook.admits = rrl_hook_admits;
	responder->context.outbox->rrl_hook =
		responder->service->config->rate_limit.enabled ? &responder->rrl_hook : NULL;
}

/* Takes out a forward to an ETR that has sent us this very request too often. */
static inline void
stop_bouncing(struct responder *responder, const struct job *job)
{
	struct response *response = &responder->response;
	const struct ip_addr *sender = &job->datagram.from.ip;

	for (unsigned int i = 0; i < response->forward_count && !response->to_map_server; i++)
		if (ip_equal(&response->forwards[i], sender) &&
		    !rrl_admits_return(&responder->rrl, &responder->service->rrl_secret,
				       &job->request, sender, &responder->context))
			response->forwards[i] = response->forwards[--response->forward_count];
}

/*
 * Nothing is sent for a request of which any record needs another thread: the lane to that is
 * returned instead. `otk` is the request's one-time key if that has been unwrapped.
 */
static enum punt_class
answer_request(struct responder *responder, const struct job *job, bool on_control,
	       const struct otk *otk)
{
	const struct service *service = responder->service;
	const struct config *config = service->config;
	const struct context *context = &responder->context;
	struct response *response = &responder->response;
	struct cache_reader cache_reader = cache_reader_of(responder, on_control);
	struct tally tally;

	tally.hits = tally.missed = 0;
	tally.dropped = ACCEPTED;
	tally.plan = otk != NULL ? &responder->plan : NULL;
	responder->plan.count = responder->plan.none_can_sign = 0;
	response_reset(response);
	answer_record(responder, &cache_reader, job, &job->request.eid, &job->lookup, &tally);
	if (job->request.record_count > 1)
		answer_further_records(responder, &cache_reader, job, &tally);
	if (tally.missed > 0 && !on_control)
		return PUNT_REQUESTS;
	if (config->signing.key_count > 0 &&
	    !sig_cache_apply(&service->signer->sig_cache, &config->signing, &response->referrals,
			     context->unix_time, &responder->wanted))
		return responder->wanted.negative ? PUNT_UNSIGNED_NEGATIVE : PUNT_UNSIGNED;
	if (tally.dropped != ACCEPTED)
		context_count(context, tally.dropped);
	counters_add(context->counters, COUNT_CACHE_HITS, tally.hits);
	set_rrl_hook(responder);
	stop_bouncing(responder, job);
	if (otk != NULL)
		lispsec_send(response, tally.plan, otk, &job->request, &job->datagram,
			     &config->listen, context);
	response_send(response, &job->request, &job->datagram, &config->listen, context);
	/* Last, since it can free the cache entries that the response pointed to. */
	for (unsigned int i = 0; i < tally.missed; i++)
		resolver_handle_request(service->resolver, &job->datagram, &job->request,
					&tally.misses[i].eid, tally.misses[i].span, otk, context);
	return PUNT_NONE;
}

/* Whether the request's one-time key is ours to unwrap. A node has no use for it. */
static inline bool
takes_otk(const struct config *config, const struct job *job)
{
	const struct request *request = &job->request;

	return request->security != NULL && config->lispsec.enabled &&
	       (!request->ddt || node_verdict(&job->lookup.local) == NODE_SITE ||
		(request->record_count > 1 && config->server.enabled));
}

/* For a request that has come by a lane. */
static enum punt_class
answer_again(struct responder *responder, const struct datagram *datagram, bool on_control)
{
	const struct config *config = responder->service->config;
	struct job job = { .datagram = *datagram };
	enum counter error;
	struct otk otk;

	if (request_parse(datagram, &job.request) != ACCEPTED)
		return PUNT_NONE;
	job.lookup = look_up(responder, &job.request, &job.request.eid);
	if (!takes_otk(config, &job))
		return answer_request(responder, &job, on_control, NULL);
	error = lispsec_unwrap(&config->lispsec, &job.request, &datagram->from.ip, &otk);
	if (error == ACCEPTED)
		return answer_request(responder, &job, on_control, &otk);
	context_count(&responder->context, error);
	return PUNT_NONE;
}

static bool
is_for_server(enum message_type type)
{
	return type == MAP_REGISTER || type == MAP_NOTIFY_ACK;
}

/* Whether a role is on that takes this type of message. Counts it as dropped if not. */
static bool
has_role_for(const struct responder *responder, enum message_type type)
{
	const struct config *config = responder->service->config;
	bool known = is_for_server(type) || type == MAP_REFERRAL || type == MAP_REPLY;

	if (known && (is_for_server(type) ? config->server.enabled : config->resolver.enabled))
		return true;
	context_count(&responder->context, known ? DROP_NO_ROLE : DROP_UNSUPPORTED_TYPE);
	return false;
}

static enum punt_class
triage(struct responder *responder, const struct job *job)
{
	static const enum punt_class punt_rings[] = {
		[TRIAGE_DONE] = PUNT_NONE,
		[TRIAGE_AWAITED] = PUNT_ANSWERS,
		[TRIAGE_UNSOLICITED] = PUNT_UNSOLICITED,
	};
	struct cache_reader cache_reader = cache_reader_of(responder, false);

	if (job->type == MESSAGE_NONE || !has_role_for(responder, job->type))
		return PUNT_NONE;
	if (is_for_server(job->type))
		return source_set_has(responder->service->server->etrs, &job->datagram.from.ip)
			       ? PUNT_KNOWN_ETRS
			       : PUNT_REGISTERS;
	return punt_rings[cache_reader_triage(&cache_reader, &responder->service->config->resolver,
					      &job->datagram, &responder->context)];
}

enum punt_class
responder_answer(struct responder *responder, const struct job *job)
{
	if (!message_is_request(job->type))
		return triage(responder, job);
	if (takes_otk(responder->service->config, job))
		return job->request.ddt ? PUNT_LISPSEC : PUNT_REQUESTS;
	return answer_request(responder, job, false, NULL);
}

void
responder_control(struct responder *responder, const struct datagram *datagram)
{
	const struct service *service = responder->service;
	enum message_type type = message_type(datagram);

	if (message_is_request(type))
		answer_again(responder, datagram, true);
	else if (!has_role_for(responder, type))
		return;
	else if (is_for_server(type))
		server_handle(service->server, datagram, &responder->context);
	else
		resolver_handle_answer(service->resolver, datagram, &responder->context);
}

bool
responder_signed(struct responder *responder, const struct datagram *datagram)
{
	return answer_again(responder, datagram, false) == PUNT_NONE;
}

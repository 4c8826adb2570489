#include "service/answer.h"

#include <rte_common.h>

#include "service/lispsec.h"
#include "service/lookup.h"

/* What has become of the records of one request, beside what is in the response. */
struct request_outcome {
	unsigned int hits, missed;		   /* in the resolver's cache */
	enum counter dropped;			   /* why some record gets no answer, or ACCEPTED */
	struct lispsec_forwards *lispsec_forwards; /* NULL without an unwrapped one-time key */
	bool is_sample;				   /* the one miss is really a sample */
	struct cache_entry *due; /* an entry that was hit and is due for a refresh, or NULL */
	struct miss misses[MESSAGE_MAX_RECORDS];
};

static inline void
begin_response(struct responder *responder, struct request_outcome *outcome, const struct otk *otk)
{
	outcome->hits = outcome->missed = 0;
	outcome->dropped = ACCEPTED;
	outcome->is_sample = false;
	outcome->due = NULL;
	outcome->lispsec_forwards = otk != NULL ? &responder->lispsec_forwards : NULL;
	responder->lispsec_forwards.count = responder->lispsec_forwards.none_can_sign = 0;
	response_reset(&responder->response);
}

/*
 * Returns the Map-Server's negative reply for an EID in none of its sites (RFC 9301 section 8.3).
 * Another server may have mappings in a delegated prefix, so there the reply covers only the EID
 * itself, with a short TTL.
 */
static struct record
negative_reply(const struct match *local, const struct eid *eid)
{
	const struct node_entry *entry = local->value;
	bool delegated = entry != NULL && entry->delegated;
	struct xeid prefix =
		delegated ? xeid_host(&eid->prefix) : xeid_resize(&eid->prefix, local->span);

	return record_negative(&prefix, delegated ? TTL_NOT_REGISTERED : TTL_HOLE);
}

/* Answers a record from the cache, or notes it as a miss. LISP-SEC requests always miss. */
static inline void
answer_from_cache(struct responder *responder, const struct cache_reader *cache_reader,
		  const struct job *job, const struct eid *eid, const struct lookup *lookup,
		  struct request_outcome *outcome)
{
	usec_t now = responder->context.now;
	enum cache_result result = CACHE_MISS;

	if (!cache_reader_allows(&responder->service->config->resolver, &job->datagram.from.ip)) {
		outcome->dropped = DROP_NOT_ALLOWED;
		return;
	}
	if (job->request.security == NULL)
		result = cache_reader_answer(cache_reader, &job->request, eid, &lookup->dynamic,
					     lookup->local.span, &responder->response, now);
	if (result == CACHE_MISS || result == CACHE_SAMPLE) {
		outcome->is_sample = result == CACHE_SAMPLE;
		outcome->misses[outcome->missed++] =
			(struct miss){ .eid = *eid, .least_bits = lookup->local.span };
		return;
	}
	outcome->hits++;
	if (entry_wants_refresh(lookup->dynamic.value, now)) {
		outcome->due = lookup->dynamic.value;
		responder->to_refresh = *eid;
	}
}

/*
 * Returns the peers to ask before denying an ITR's request for an EID in a site, or NULL. Only a
 * daemon that is also the ITR's resolver asks them (RFC 8111 section 7.3.2).
 */
static inline const struct rloc_set *
peers_to_ask(const struct config *config, const struct job *job, const struct eid *eid,
	     const struct lookup *lookup)
{
	const struct peer_group *peers;
	struct xeid host;

	if (lookup->dynamic.value != NULL || job->request.ddt || job->request.out_of_hops ||
	    !config->resolver.enabled ||
	    !cache_reader_allows(&config->resolver, &job->datagram.from.ip))
		return NULL;
	host = xeid_host(&eid->prefix);
	peers = server_config_peer_group(&config->server, &host);
	return peers->others.count > 0 ? &peers->others : NULL;
}

static inline void
answer_from_site(struct responder *responder, const struct job *job, const struct eid *eid,
		 const struct lookup *lookup, struct request_outcome *outcome)
{
	const struct config *config = responder->service->config;
	const struct rloc_set *peers = peers_to_ask(config, job, eid, lookup);
	const struct node_entry *entry = lookup->local.value;

	if (peers != NULL) {
		outcome->misses[outcome->missed++] = (struct miss){
			.eid = *eid,
			.least_bits = RTE_MAX(lookup->local.span, lookup->dynamic.span),
			.peers = peers,
		};
	} else if (!server_answer(config,
				  &(struct site_query){ .request = &job->request,
							.eid = eid,
							.registrations = lookup_dynamic_table(
								responder, ROLE_SITE),
							.registered = lookup->dynamic,
							.site_span = lookup->local.span,
							.authority_bits = entry->authority_bits,
							.plan = outcome->lispsec_forwards },
				  &responder->response)) {
		outcome->dropped = DROP_NO_ETR;
	}
}

static inline void
answer_record(struct responder *responder, const struct cache_reader *cache_reader,
	      const struct job *job, const struct eid *eid, const struct lookup *lookup,
	      struct request_outcome *outcome)
{
	const struct config *config = responder->service->config;
	struct response *response = &responder->response;
	struct record record;

	switch (role_for(config, job->request.ddt, &lookup->local)) {
	case ROLE_NODE:
		node_referral(&lookup->local, eid, &record);
		record_list_add(&response->referrals, &record, eid);
		break;
	case ROLE_SITE:
		answer_from_site(responder, job, eid, lookup, outcome);
		break;
	case ROLE_RESOLVER:
		answer_from_cache(responder, cache_reader, job, eid, lookup, outcome);
		break;
	case ROLE_NEGATIVE:
		record = negative_reply(&lookup->local, eid);
		record_list_add(&response->replies, &record, eid);
		break;
	case ROLE_NONE:
		outcome->dropped = DROP_NO_ROLE;
		break;
	}
}

static void
answer_further_records(struct responder *responder, const struct cache_reader *cache_reader,
		       const struct job *job, struct request_outcome *outcome)
{
	struct eid eids[MESSAGE_MAX_RECORDS];

	request_eids(&job->request, eids);
	for (unsigned int i = 1; i < job->request.record_count; i++) {
		struct lookup lookup = lookup_eid(responder, &job->request, &eids[i]);

		answer_record(responder, cache_reader, job, &eids[i], &lookup, outcome);
	}
}

static bool
rrl_hook_admits(struct rrl_hook *rrl_hook, const struct ip_addr *ip, size_t size)
{
	return responder_admits(container_of(rrl_hook, struct responder, rrl_hook), ip, size);
}

/*
 * Points the outbox at the rate limit, if there is one. The hook stays set after this request, so
 * that it also applies to the answers that walks send later.
 */
static inline void
set_rrl_hook(struct responder *responder)
{
	responder->rrl_hook.admits = rrl_hook_admits;
	responder->context.outbox->rrl_hook =
		responder->service->config->rate_limit.enabled ? &responder->rrl_hook : NULL;
}

/* Removes a forward back to the sender, if the sender has sent this same request too often. */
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

/* Builds the response. `otk` is the request's unwrapped one-time key, or NULL. */
static inline void
build_response(struct responder *responder, const struct job *job, bool on_control,
	       const struct otk *otk, struct request_outcome *outcome)
{
	struct cache_reader cache_reader = { .resolver = responder->service->resolver,
					     .replica = responder->replica,
					     .sampler = on_control ? NULL : &responder->sampler };

	begin_response(responder, outcome, otk);
	answer_record(responder, &cache_reader, job, &job->request.eid, &job->lookup, outcome);
	if (job->request.record_count > 1)
		answer_further_records(responder, &cache_reader, job, outcome);
}

/* Puts the signed records in the response. Returns false if some must be signed first. */
static inline bool
sign_referrals(struct responder *responder)
{
	const struct service *service = responder->service;

	return service->config->signing.key_count == 0 ||
	       sig_cache_apply(&service->signer->sig_cache, &service->config->signing,
			       &responder->response.referrals, responder->context.unix_time,
			       &responder->wanted);
}

static inline void
send_response(struct responder *responder, const struct job *job, const struct otk *otk,
	      const struct request_outcome *outcome)
{
	const struct rloc_set *own = &responder->service->config->listen;
	const struct context *context = &responder->context;
	struct response *response = &responder->response;

	if (outcome->dropped != ACCEPTED)
		context_count(context, outcome->dropped);
	cache_reader_count_hits(context, outcome->hits);
	set_rrl_hook(responder);
	stop_bouncing(responder, job);
	if (otk != NULL)
		lispsec_send(response, outcome->lispsec_forwards, otk, &job->request,
			     &job->datagram, own, context);
	response_send(response, &job->request, &job->datagram, own, context);
}

/*
 * Sends all of the response but its referrals, which lack a signature. The ITR's reply needs none,
 * so it does not wait. The request goes to the signer next, so nothing may be written over it.
 */
static enum punt_class
send_all_but_referrals(struct responder *responder, const struct job *job, const struct otk *otk,
		       const struct request_outcome *outcome)
{
	responder->response.referrals.count = 0;
	responder->context.outbox->in_place_room = 0;
	send_response(responder, job, otk, outcome);
	return responder->wanted.negative ? PUNT_UNSIGNED_NEGATIVE : PUNT_UNSIGNED;
}

/* Builds the response and sends it. `otk` is the request's unwrapped one-time key, or NULL. */
static enum punt_class
answer_request(struct responder *responder, const struct job *job, bool on_control,
	       const struct otk *otk)
{
	struct resolver *resolver = responder->service->resolver;
	const struct context *context = &responder->context;
	struct request_outcome outcome;

	build_response(responder, job, on_control, otk, &outcome);
	if (outcome.missed > 0 && !on_control)
		return outcome.is_sample
			       ? PUNT_SAMPLES
			       : responder_miss_class(responder, &outcome.misses[0].eid.prefix);
	if (!sign_referrals(responder))
		return send_all_but_referrals(responder, job, otk, &outcome);
	send_response(responder, job, otk, &outcome);

	/* Start the walks last, because they can free cache entries that the response points to. */
	if (outcome.due != NULL) {
		entry_postpone_refresh(outcome.due, context->now);
		if (!on_control)
			return PUNT_REFRESHES;
		resolver_refresh(resolver, &responder->to_refresh, context);
	}
	for (unsigned int i = 0; i < outcome.missed; i++)
		resolver_handle_request(resolver, &job->datagram, &job->request, &outcome.misses[i],
					otk, context);
	return PUNT_NONE;
}

/*
 * Returns whether this daemon must unwrap the request's one-time key. A resolver and a Map-Server
 * must (RFC 9303 sections 6.6 and 6.7), but a node has no use for the key. Only the first record
 * has been looked up, so a Map-Server assumes that any further record may be in one of its sites.
 */
static inline bool
must_unwrap_otk(const struct config *config, const struct job *job)
{
	const struct request *request = &job->request;

	return request->security != NULL && config->lispsec.enabled &&
	       (!request->ddt || node_verdict(&job->lookup.local) == NODE_SITE ||
		(request->record_count > 1 && config->server.enabled));
}

enum punt_class
answer_on_worker(struct responder *responder, struct job *job)
{
	enum punt_class punt_class;

	if (must_unwrap_otk(responder->service->config, job))
		return job->request.ddt ? PUNT_LISPSEC : PUNT_REQUESTS;
	punt_class = answer_request(responder, job, false, NULL);
	if (punt_class == PUNT_REFRESHES) {
		job->datagram.data = (const uint8_t *)&responder->to_refresh;
		job->datagram.size = sizeof(responder->to_refresh);
	}
	return punt_class;
}

/* Parses a punted request, and looks up its first EID. */
static bool
prepare_punted(const struct responder *responder, struct job *job)
{
	if (request_parse(&job->datagram, &job->request) != ACCEPTED)
		return false;
	job->lookup = lookup_eid(responder, &job->request, &job->request.eid);
	return true;
}

enum punt_class
answer_punted(struct responder *responder, const struct datagram *datagram, bool on_control)
{
	const struct config *config = responder->service->config;
	struct job job = { .datagram = *datagram };
	enum counter error;
	struct otk otk;

	if (!prepare_punted(responder, &job))
		return PUNT_NONE;
	if (!must_unwrap_otk(config, &job))
		return answer_request(responder, &job, on_control, NULL);
	error = lispsec_unwrap(&config->lispsec, &job.request, &datagram->from.ip, &otk);
	if (error == ACCEPTED)
		return answer_request(responder, &job, on_control, &otk);
	context_count(&responder->context, error);
	return PUNT_NONE;
}

bool
responder_refer(struct responder *responder, const struct datagram *datagram)
{
	struct response *response = &responder->response;
	struct job job = { .datagram = *datagram };
	struct request_outcome outcome;

	if (!prepare_punted(responder, &job))
		return true;
	build_response(responder, &job, false, NULL, &outcome);
	if (!sign_referrals(responder))
		return false;
	response->replies.count = response->forward_count = 0;
	outcome.dropped = ACCEPTED;
	send_response(responder, &job, NULL, &outcome);
	return true;
}

/* Answers a request for an EID in a site. This runs on whichever thread has the request. */
#include <rte_common.h>

#include "server/internal.h"
#include "table/more_specifics.h"

static bool
is_served_by_proxy(const void *registration)
{
	return ((const struct registration *)registration)->proxy;
}

/* Adds a registration and all those inside it to a proxy reply. Returns false if it cannot. */
static bool
add_with_more_specifics(const struct config *config, const struct site_query *query,
			const struct registration *registration, struct record_list *replies)
{
	const struct mapping_table table = { query->registrations, is_served_by_proxy };

	return query->request->record_count == 1 &&
	       more_specifics_add(&table, &registration->mapping, query->eid,
				  config->max_reply_size, replies);
}

/*
 * Adds the proxy reply for the first address of the EID. If the reply cannot hold the
 * more-specifics, the prefix is narrowed until there are none.
 */
static void
reply_by_proxy(const struct config *config, const struct site_query *query,
	       const struct registration *registration, struct record_list *replies)
{
	struct record mapping = registration->mapping;

	if (query->registered.span > mapping.eid.prefix.bits) {
		if (add_with_more_specifics(config, query, registration, replies))
			return;
		mapping.eid.prefix = xeid_resize(&query->eid->prefix, query->registered.span);
	}
	record_list_add(replies, &mapping, query->eid);
}

/*
 * Forwards a request with LISP-SEC data to an ETR that can protect its reply. If there is no such
 * ETR, adds a negative reply that says so (RFC 9303 section 6.7, rules 2 and 3).
 */
static void
forward_with_lispsec(const struct config *config, const struct site_query *query,
		     const struct registration *registration, struct response *response)
{
	const struct xeid *prefix = &registration->mapping.eid.prefix;
	const struct rule *rule = trie_cover(config->server.site_rules, prefix, prefix->bits);
	struct lispsec_forwards *plan = query->plan;
	const struct key *key = NULL;
	struct record negative;
	struct secure_etr etr;
	struct xeid narrowed;

	if (rule != NULL && registration_secure_etr(registration, &etr))
		key = policy_key(rule->site, etr.secret_tag,
				 &(struct authentication){ .key_id = etr.key_id });
	if (key != NULL) {
		plan->forwards[plan->count++] = (struct lispsec_forward){
			.eid = { .prefix = *prefix, .in_lcaf = query->eid->in_lcaf },
			.etr = etr.address,
			.key = key,
			.key_id = etr.key_id,
			.another_cannot_sign = etr.another_cannot_sign,
		};
		return;
	}
	narrowed = xeid_resize(&query->eid->prefix, query->registered.span);
	negative = record_negative(&narrowed, TTL_NOT_REGISTERED);
	negative.action = REPLY_SEND_MAP_REQUEST;
	record_list_add(&response->replies, &negative, query->eid);
	plan->none_can_sign = true;
}

/*
 * Replies by proxy, or else forwards to one ETR (RFC 9301 section 8.3). Returns the registration
 * that it used.
 *
 * An ITR refreshes a mapping by asking for its whole prefix, so the best match is the longest
 * registration that covers all of the EID (RFC 9301 section 5.5). If there is none, or if a proxy
 * reply cannot hold its more-specifics, the EID's first address decides.
 */
static const struct registration *
answer_registered(const struct config *config, const struct site_query *query,
		  struct response *response)
{
	const struct registration *registration = query->registered.value, *wider = NULL;
	const struct xeid *eid = &query->eid->prefix;

	if (registration->mapping.eid.prefix.bits > eid->bits)
		wider = trie_cover(query->registrations, eid, eid->bits);
	if (wider != NULL && !wider->proxy)
		registration = wider;
	else if (wider != NULL && add_with_more_specifics(config, query, wider, &response->replies))
		return wider;

	if (registration->proxy)
		reply_by_proxy(config, query, registration, &response->replies);
	else if (query->plan != NULL)
		forward_with_lispsec(config, query, registration, response);
	else if (registration->has_etr)
		response_forward(response, &registration->etr);
	return registration;
}

bool
server_answer(const struct config *config, const struct site_query *query,
	      struct response *response)
{
	const struct registration *registration = NULL;
	const struct xeid *eid = &query->eid->prefix;
	struct xeid prefix;

	if (query->registered.value == NULL) {
		prefix = xeid_resize(eid, RTE_MAX(query->site_span, query->registered.span));
	} else {
		registration = answer_registered(config, query, response);
		prefix = xeid_narrow(&registration->mapping.eid.prefix, eid, query->authority_bits);
	}
	/*
	 * A DDT request gets a referral (RFC 8111 section 7.2). If the EID is not registered, the
	 * resolver sends the negative reply; for a plain request we do (RFC 9301 section 8.3).
	 */
	if (query->request->ddt) {
		struct record referral = server_referral(
			config, registration != NULL ? MS_ACK : MS_NOT_REGISTERED, &prefix);

		record_list_add(&response->referrals, &referral, query->eid);
	} else if (registration == NULL) {
		struct record negative = record_negative(&prefix, TTL_NOT_REGISTERED);

		record_list_add(&response->replies, &negative, query->eid);
	}
	return registration == NULL || registration->proxy || registration->has_etr;
}

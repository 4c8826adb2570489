/* Answers a request for an EID in a site. This runs on whichever thread has the request. */
#include <rte_common.h>

#include "server/internal.h"

/*
 * Adds every registration under `prefix` to the reply. Returns false and adds nothing if one of
 * them is not served by proxy, if the request has several records, or if the reply would be too
 * large.
 */
static bool
add_more_specifics(const struct site_query *query, const struct xeid *prefix,
		   struct record_list *replies)
{
	const struct registration *inner = trie_next(query->registrations, prefix);
	unsigned int count = replies->count;
	size_t size = replies->size;

	for (; inner != NULL && xeid_covers(prefix, &inner->mapping.eid.prefix);
	     inner = trie_next(query->registrations, &inner->mapping.eid.prefix)) {
		if (!inner->proxy || query->request->record_count > 1 ||
		    MESSAGE_HEADER_SIZE + replies->size + record_max_size(&inner->mapping) >
			    REPLY_SOFT_LIMIT) {
			replies->count = count;
			replies->size = size;
			return false;
		}
		record_list_add(replies, &inner->mapping, query->eid);
	}
	return true;
}

/*
 * Adds a proxy reply. An ITR uses a mapping for its whole prefix, so the reply must hold the
 * more-specifics too (RFC 9301 section 5.5). Where it cannot, the prefix is narrowed until there
 * are none.
 */
static void
reply_by_proxy(const struct site_query *query, const struct registration *registration,
	       struct record_list *replies)
{
	const struct xeid *prefix = &registration->mapping.eid.prefix;
	struct record *best = &replies->records[replies->count];

	record_list_add(replies, &registration->mapping, query->eid);
	if (server_sole_mapping(&query->registered) == NULL &&
	    !add_more_specifics(query, prefix, replies))
		best->eid.prefix = xeid_resize(&query->eid->prefix, query->registered.span);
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

void
server_answer(const struct config *config, const struct site_query *query,
	      struct response *response, const struct context *context)
{
	const struct registration *registration = query->registered.value;
	const struct xeid *eid = &query->eid->prefix;
	struct xeid prefix;

	if (registration == NULL) {
		prefix = xeid_resize(eid, RTE_MAX(query->site_span, query->registered.span));
	} else {
		prefix = xeid_narrow(&registration->mapping.eid.prefix, eid, query->authority_bits);
		/* Reply by proxy, or else forward to one ETR (RFC 9301 section 8.3). */
		if (registration->proxy)
			reply_by_proxy(query, registration, &response->replies);
		else if (query->plan != NULL)
			forward_with_lispsec(config, query, registration, response);
		else if (registration->has_etr)
			response_forward(response, &registration->etr);
		else
			context_count(context, DROP_NO_ETR);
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
}

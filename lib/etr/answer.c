/*
 * Answers RLOC probes, and the Map-Requests that Map-Servers forward, with LISP-SEC if a request
 * asks for it.
 */
#include <rte_common.h>

#include "crypto/otk.h"
#include "etr/fsm.h"
#include "table/more_specifics.h"

static bool
does_lisp_sec(const struct etr_config *config)
{
	for (unsigned int i = 0; i < config->server_count; i++)
		if (config->servers[i].lisp_sec)
			return true;
	return false;
}

/*
 * Unwraps the request's one-time key (RFC 9303 section 6.8). A Map-Server may forward from any of
 * its addresses, so the secret of each one with the right Key ID is tried.
 */
static bool
unwrap_otk(const struct etr_config *config, const struct request *request, struct otk *otk,
	   struct eid_ad *eid_ad)
{
	struct otk_data data;

	if (otk_data_parse(request, &data, eid_ad) != ACCEPTED || eid_ad->hmac == NULL)
		return false;
	for (unsigned int i = 0; i < config->server_count; i++)
		if (config->servers[i].lisp_sec && config->servers[i].key_id == data.key_id &&
		    otk_unwrap(&data, config->servers[i].key, request->nonce, otk))
			return true;
	return false;
}

/*
 * Answers with the mapping that covers all of `eid`, and with its more-specifics (RFC 9301 section
 * 5.5). Returns false, and adds nothing, if there is no such mapping or they do not all fit.
 */
static bool
look_up_prefix(struct etr *etr, const struct eid *eid, const struct eid_ad *eid_ad)
{
	const struct mapping_table table = { .trie = etr->config->database };
	const struct record *best = trie_cover(table.trie, &eid->prefix, eid->prefix.bits);
	struct xeid allowed;

	return best != NULL &&
	       (eid_ad == NULL || eid_ad_cover(eid_ad, &best->eid.prefix, &allowed)) &&
	       more_specifics_add(&table, best, eid, MESSAGE_UNFRAGMENTED, &etr->response.replies);
}

/*
 * Puts the mapping of each requested EID in the response. If its more-specifics cannot go with it,
 * a mapping is narrowed so that it covers none of them. It is also narrowed to what the Map-Server
 * authorized in `eid_ad`, unless that is NULL.
 */
static void
look_up(struct etr *etr, const struct request *request, const struct eid_ad *eid_ad)
{
	struct eid eids[MESSAGE_MAX_RECORDS], first;

	request_eids(request, eids);
	response_reset(&etr->response);
	first = (struct eid){ xeid_host(&request->eid.prefix), request->eid.in_lcaf };
	if (request->record_count == 1 &&
	    (look_up_prefix(etr, &request->eid, eid_ad) || look_up_prefix(etr, &first, eid_ad)))
		return;
	for (unsigned int i = 0; i < request->record_count; i++) {
		struct match match = trie_lookup(etr->config->database, &eids[i].prefix);
		struct xeid host = xeid_host(&eids[i].prefix), allowed = XEID_EVERYTHING;
		struct record mapping;

		if (match.value == NULL ||
		    (eid_ad != NULL && !eid_ad_cover(eid_ad, &host, &allowed)))
			continue;
		mapping = *(const struct record *)match.value;
		mapping.eid.prefix = xeid_resize(&host, RTE_MAX(match.span, allowed.bits));
		record_list_add(&etr->response.replies, &mapping, &eids[i]);
	}
}

/*
 * Answers an RLOC probe with the P bit, even if we have no mapping for its EID (RFC 9301 section
 * 7.1). The p bit marks the locator that was probed (RFC 9301 section 5.4).
 */
static void
answer_probe(struct etr *etr, const struct request *request, const struct datagram *datagram,
	     struct outbox *outbox)
{
	const struct record_list *replies = &etr->response.replies;
	struct rloc_set probed = { .count = 1, .rlocs = { datagram->to.ip } };
	struct writer writer = outbox_writer(outbox);
	struct reply_path path;

	if (!request_reply_path(request, &etr->config->listen, &datagram->to.ip, &path))
		return;
	look_up(etr, request, NULL);
	header_write(&writer, &(struct header){ .type = MAP_REPLY,
						.flags = REPLY_PROBE,
						.record_count = replies->count,
						.nonce = request->nonce });
	for (unsigned int i = 0; i < replies->count; i++) {
		struct locators written = replies->records[i].locators;

		record_write(&writer, &replies->records[i]);
		if (writer.overflow)
			return;
		written.data = writer.at - written.size;
		locators_mark(&written, &probed, LOCATOR_PROBED);
	}
	outbox_send(outbox, &writer, &path.source, &path.to);
}

void
answer_map_request(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	const struct rloc_set *own = &etr->config->listen;
	struct reply_path path;
	struct request request;
	struct eid_ad eid_ad;
	struct writer writer;
	struct otk otk;
	enum counter error = request_parse(datagram, &request);

	/* A probe never comes in an ECM (RFC 9301 section 5.8). */
	if (error == DROP_PROBE && request.inner == NULL)
		answer_probe(etr, &request, datagram, context->outbox);
	if (error != ACCEPTED)
		return;
	if (request.security == NULL || !does_lisp_sec(etr->config)) {
		look_up(etr, &request, NULL);
		response_send(&etr->response, &request, datagram, own, context);
	} else if (unwrap_otk(etr->config, &request, &otk, &eid_ad)) {
		look_up(etr, &request, &eid_ad);
		if (response_take_replies(&etr->response, &request, datagram, own, context, &writer,
					  &path) &&
		    otk_protect(&otk, eid_ad.start, eid_ad.size, &writer))
			outbox_send(context->outbox, &writer, &path.source, &path.to);
	} else if (log_limit_allows(&etr->log_limit, context->now)) {
		log_warning("a request from %s has a one-time key that no key of ours unwraps",
			    ip_text(&datagram->from.ip).text);
	}
}

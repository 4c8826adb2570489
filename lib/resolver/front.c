#include "resolver/front.h"

#include <rte_common.h>

const struct ip_addr *
front_choose_server(const struct cache_entry *entry, const struct trie *silent)
{
	for (unsigned int i = 0; i < entry->rloc_count; i++) {
		struct xeid address = xeid_from_ip(&entry->rlocs[i]);

		if (trie_lookup(silent, &address).value == NULL)
			return &entry->rlocs[i];
	}
	return NULL;
}

static bool
take_sample(struct sampler *sampler, const struct ip_addr *server, usec_t now)
{
	uint32_t period = now / SAMPLE_PERIOD + 1;
	/* Servers that share a slot in one period are apart in the next. */
	uint32_t *last = &sampler->periods[ip_hash(server, period) % RTE_DIM(sampler->periods)];

	if (*last == period)
		return false;
	*last = period;
	return true;
}

bool
front_answer(const struct front *front, const struct request *request, const struct eid *eid,
	     const struct match *cached, unsigned int least_bits, struct response *response,
	     usec_t now)
{
	const struct cache_entry *entry = cached->value;
	const struct ip_addr *server;

	if (entry == NULL || entry->kind == ENTRY_ZONE || now >= entry->expires ||
	    entry_wants_refresh(entry, now))
		return false;
	if (entry->kind != ENTRY_FORWARD) {
		struct record reply =
			entry_reply(entry, &eid->prefix, RTE_MAX(least_bits, cached->span), now);

		record_list_add(&response->replies, &reply, eid);
		return true;
	}

	/* A request of several records has to be taken apart first. */
	if (request->record_count > 1 || front->sampler == NULL)
		return false;
	server = front_choose_server(entry, front->resolver->peers.silent.tries[front->replica]);
	if (server == NULL || take_sample(front->sampler, server, now))
		return false;
	response->to_map_server = true;
	response_forward(response, server);
	return true;
}

enum triage
front_triage(const struct front *front, const struct resolver_config *config,
	     const struct datagram *datagram, const struct context *context)
{
	struct answer answer;
	enum counter fate = answer_parse(datagram, &answer);
	bool awaited = pending_may_await(&front->resolver->pending, answer.header.nonce);
	struct record record;

	if (fate == ACCEPTED && answer.header.type == MAP_REPLY) {
		if (awaited && config->cache_mappings)
			return TRIAGE_AWAITED;
		fate = COUNT_PROBE_REPLIES;
	} else if (fate == ACCEPTED) {
		if (awaited)
			return TRIAGE_AWAITED;
		if (answer_next(&answer, &record) && record.action != MS_ACK)
			return TRIAGE_COMPLAINT;
		fate = COUNT_ACKS_ABSORBED;
	}
	context_count(context, fate);
	return TRIAGE_DONE;
}

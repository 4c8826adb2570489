#include "resolver/cache/reader.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL

const struct ip_addr *
cache_reader_choose_server(const struct cache_entry *entry, const struct trie *silent)
{
	for (unsigned int i = 0; i < entry->rloc_count; i++) {
		struct xeid address = xeid_from_ip(&entry->rlocs[i]);

		if (trie_is_empty(silent) || trie_lookup(silent, &address).value == NULL)
			return &entry->rlocs[i];
	}
	return NULL;
}

static inline uint32_t
period_of(usec_t now)
{
	return now / SAMPLE_PERIOD + 1;
}

/* Servers that share a slot in one period are apart in the next. */
static inline uint32_t *
last_sampled(struct sampler *sampler, const struct ip_addr *server, uint32_t period)
{
	uint64_t mixed = (server->halves[0] * GOLDEN_RATIO ^ server->halves[1]) * GOLDEN_RATIO;

	return &sampler->periods[(mixed ^ mixed >> 32) * (period * GOLDEN_RATIO | 1) >>
				 (64 - SAMPLER_BITS)];
}

static bool
take_sample(struct sampler *sampler, const struct ip_addr *server, usec_t now)
{
	uint32_t *last = last_sampled(sampler, server, period_of(now));

	if (*last == period_of(now))
		return false;
	*last = period_of(now);
	return true;
}

const struct ip_addr *
cache_reader_unsampled_server(const struct cache_reader *cache_reader,
			      const struct cache_entry *entry, usec_t now)
{
	const struct ip_addr *server = cache_reader_choose_server(
		entry, cache_reader->resolver->infra.silent.tries[cache_reader->replica]);

	return server != NULL && *last_sampled(cache_reader->sampler, server, period_of(now)) ==
					 period_of(now)
		       ? server
		       : NULL;
}

bool
cache_reader_answer(const struct cache_reader *cache_reader, const struct request *request,
		    const struct eid *eid, const struct match *cached, unsigned int least_bits,
		    struct response *response, usec_t now)
{
	const struct cache_entry *entry = cached->value;
	const struct ip_addr *server;

	if (!cache_reader_can_use(entry, now))
		return false;
	if (entry->kind != ENTRY_FORWARD) {
		struct record reply = cache_reader_reply(cached, &eid->prefix, least_bits, now);

		record_list_add(&response->replies, &reply, eid);
		return true;
	}

	/* A request of several records has to be taken apart first. */
	if (request->record_count > 1 || request->out_of_hops || cache_reader->sampler == NULL)
		return false;
	server = cache_reader_choose_server(
		entry, cache_reader->resolver->infra.silent.tries[cache_reader->replica]);
	if (server == NULL || take_sample(cache_reader->sampler, server, now))
		return false;
	response->to_map_server = true;
	response_forward(response, server);
	return true;
}

/* An ITR knows a nonce that is awaited, and a guess can pass for one, so the source counts too. */
static enum triage
triage_referral(const struct resolver *resolver, const struct ip_addr *source,
		struct answer *answer)
{
	bool asked = source_set_has(resolver->asked, source);
	struct record record;
	bool complains = answer_next(answer, &record) && record.action != MS_ACK;

	if ((asked || !complains) && pending_may_await(&resolver->pending, answer->header.nonce))
		return asked ? TRIAGE_AWAITED : TRIAGE_UNSOLICITED;
	return complains ? TRIAGE_UNSOLICITED : TRIAGE_DONE;
}

enum triage
cache_reader_triage(const struct cache_reader *cache_reader, const struct resolver_config *config,
		    const struct datagram *datagram, const struct context *context)
{
	struct answer answer;
	enum counter fate = answer_parse(datagram, &answer);

	if (fate == ACCEPTED && answer.header.type == MAP_REPLY) {
		if (config->cache_mappings &&
		    pending_may_await(&cache_reader->resolver->pending, answer.header.nonce))
			return TRIAGE_AWAITED;
		fate = COUNT_PROBE_REPLIES;
	} else if (fate == ACCEPTED) {
		enum triage triage =
			triage_referral(cache_reader->resolver, &datagram->from.ip, &answer);

		if (triage != TRIAGE_DONE)
			return triage;
		fate = COUNT_ACKS_ABSORBED;
	}
	context_count(context, fate);
	return TRIAGE_DONE;
}
